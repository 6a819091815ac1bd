//! Some other Rust library in the host, with its own copy of `std`.

/// The element at `index` of 0, 1, 4, 9, or -1 after a caught panic.
#[unsafe(no_mangle)]
pub extern "C" fn neighbour_square(index: usize) -> i32 {
    let squares: Vec<i32> = (0..4).map(|n| n * n).collect();
    std::panic::catch_unwind(|| squares[index]).unwrap_or(-1)
}
