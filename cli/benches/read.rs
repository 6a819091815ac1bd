//! For `make compare`: prints the least time in which a log is read into the core's columns.

use std::path::PathBuf;
use std::time::Instant;

use rankope_table::{ReadArgs, Reader};

fn main() {
    let Some(path) = std::env::args().skip(1).find(|argument| argument != "--bench") else {
        return eprintln!("Give the path of a log that fits the default --memory.");
    };
    let once = |_| {
        let start = Instant::now();
        let log = Reader::new([PathBuf::from(&path)], &ReadArgs::default()).unwrap().read();
        assert!(log.unwrap().rest.is_none());
        start.elapsed().as_secs_f64()
    };
    println!("read {}", (0..5).map(once).fold(f64::MAX, f64::min));
}
