//! Prints `rankope.h`. As a library, cbindgen builds far faster than `cargo install` builds it.

mod enums;

use std::path::Path;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let mut config = cbindgen::Config::from_file(root.join("cbindgen.toml"))?;
    config.after_includes = Some(format!(
        "\n// The version of this header.\n#define RANKOPE_VERSION \"{}\"\n{}",
        env!("CARGO_PKG_VERSION"),
        enums::constants(&root.join("src"))?.trim_end(),
    ));
    let builder = cbindgen::Builder::new().with_config(config);
    builder.with_src(root.join("capi/src/lib.rs")).generate()?.write(std::io::stdout());
    Ok(())
}
