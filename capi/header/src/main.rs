//! Prints `rankope.h`, or with the argument `edge`, `rankope_edge.h`.
//!
//! As a library, cbindgen builds far faster than `cargo install` builds it.

mod enums;
mod parts;

use std::path::Path;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    if std::env::args().nth(1).is_some_and(|which| which == "edge") {
        let config = cbindgen::Config::from_file(root.join("edge/cbindgen.toml"))?;
        print!("{}", generate(config, &root.join("edge/src/c.rs"))?);
        return Ok(());
    }
    let mut config = cbindgen::Config::from_file(root.join("cbindgen.toml"))?;
    config.after_includes = Some(format!(
        "\n// The version of this header.\n#define RANKOPE_VERSION \"{}\"\n{}",
        env!("CARGO_PKG_VERSION"),
        enums::constants(&root.join("src"))?.trim_end(),
    ));
    print!("{}", parts::arrange(&generate(config, &root.join("capi/functions/src/lib.rs"))?)?);
    Ok(())
}

fn generate(config: cbindgen::Config, source: &Path) -> Result<String> {
    let mut text = Vec::new();
    cbindgen::Builder::new().with_config(config).with_src(source).generate()?.write(&mut text);
    Ok(String::from_utf8(text)?)
}
