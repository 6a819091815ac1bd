//! The panic handler of the `no_std` build. It ignores the message, so that the linker can drop
//! every panic's text and formatting.

#[cfg(not(feature = "panic-handler"))]
#[panic_handler]
fn forward(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: the header's section "Builds" has the firmware define it, and never return from it.
    unsafe extern "C" {
        /// cbindgen:ignore
        safe fn rankope_on_panic() -> !;
    }
    rankope_on_panic()
}

/// A trap reaches the fault handler and the watchdog, where a loop would look like a hang.
#[cfg(feature = "panic-handler")]
#[panic_handler]
fn trap(_: &core::panic::PanicInfo<'_>) -> ! {
    #[cfg(target_arch = "wasm32")]
    core::arch::wasm32::unreachable();
    #[cfg(not(target_arch = "wasm32"))]
    loop {
        // SAFETY: each instruction only raises an exception; it touches no memory or register.
        unsafe {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            core::arch::asm!("ud2", options(nomem, nostack));
            #[cfg(any(target_arch = "arm", target_arch = "aarch64"))]
            core::arch::asm!("udf #0", options(nomem, nostack));
            #[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))]
            core::arch::asm!("unimp", options(nomem, nostack));
        }
    }
}
