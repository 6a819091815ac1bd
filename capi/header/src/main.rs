//! Prints `rankope.h`, or with the argument `edge`, `rankope_edge.h`.
//!
//! As a library, cbindgen builds far faster than `cargo install` builds it.

mod enums;

use std::path::Path;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    if std::env::args().nth(1).is_some_and(|which| which == "edge") {
        return print(
            cbindgen::Config::from_file(root.join("edge/cbindgen.toml"))?,
            &root.join("edge/src/c.rs"),
        );
    }
    let mut config = cbindgen::Config::from_file(root.join("cbindgen.toml"))?;
    config.after_includes = Some(format!(
        "\n// The version of this header.\n#define RANKOPE_VERSION \"{}\"\n{}",
        env!("CARGO_PKG_VERSION"),
        enums::constants(&root.join("src"))?.trim_end(),
    ));
    print(config, &root.join("capi/functions/src/lib.rs"))
}

fn print(config: cbindgen::Config, source: &Path) -> Result<()> {
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(source)
        .generate()?
        .write(std::io::stdout());
    Ok(())
}
