//! The file readers. An input is a file, and may end in `@@` and flags.
//!
//! The reader catches the Parquet crate's panics and keeps them from the hook that it finds, which
//! here is libFuzzer's. So only other panics count.
#![no_main]

use clap::Parser;
use rankope_table::{ReadArgs, read_bytes};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    read: ReadArgs,
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let split = bytes.windows(2).rposition(|pair| pair == b"@@").unwrap_or(bytes.len());
    let (file, flags) = (&bytes[..split], String::from_utf8_lossy(&bytes[split..]));
    let args = Flags::try_parse_from(flags.split(' ')).map(|flags| flags.read).unwrap_or_default();
    let args = ReadArgs { several_loggers: true, ..args };
    if let Err(error) = read_bytes(file, &args) {
        let message = error.to_string();
        let inert = !message.chars().any(|c| c.is_control() && c != '\n');
        assert!(inert && !message.is_empty(), "{message:?}");
    }
});
