//! The one place that picks a vector unit.

use super::lanes::Lanes;
use crate::build::VECTORS;
use crate::error::{Result, argument};
use crate::named::named_enum;

named_enum! {
    /// The instructions that the kernels use. All but `Scalar` give the same bits; `Scalar` adds
    /// in another order, and agrees with them to rounding.
    #[derive(Default)]
    VectorUnit {
        /// The widest that this CPU has.
        #[default]
        Auto = 0 "auto",
        /// One lane at a time.
        Scalar = 1 "scalar",
        /// The unit that the target always has: SSE2, NEON or WebAssembly's SIMD128.
        Baseline = 2 "baseline",
        /// x86-64-v3.
        Avx2 = 3 "avx2",
        /// AVX-512, from Ice Lake and Zen 4 on.
        Avx512 = 4 "avx512",
    }
}

/// Runs a piece of a kernel. It is inlined where the target has vectors, since only inlined code
/// gets their instructions. Elsewhere all its users share one copy, which keeps firmware small.
#[inline(always)]
pub(crate) fn outlined<T>(piece: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn call<T>(piece: impl FnOnce() -> T) -> T {
        piece()
    }
    if VECTORS { piece() } else { call(piece) }
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod x86 {
    // Exactly the features that `fearless_simd` enables for each token.
    #[rustfmt::skip]
    cpufeatures::new!(
        avx2, "avx2", "bmi1", "bmi2", "cmpxchg16b", "f16c", "fma", "fxsr", "lzcnt", "movbe",
        "popcnt", "xsave"
    );
    #[rustfmt::skip]
    cpufeatures::new!(
        avx512, "adx", "aes", "avx512bitalg", "avx512bw", "avx512cd", "avx512dq", "avx512f",
        "avx512ifma", "avx512vbmi", "avx512vbmi2", "avx512vl", "avx512vnni", "avx512vpopcntdq",
        "bmi1", "bmi2", "cmpxchg16b", "fma", "fxsr", "gfni", "lzcnt", "movbe", "pclmulqdq",
        "popcnt", "rdrand", "rdseed", "sha", "vaes", "vpclmulqdq", "xsave", "xsavec", "xsaveopt",
        "xsaves"
    );

    pub(super) fn has(unit: super::VectorUnit) -> bool {
        if unit == super::VectorUnit::Avx512 { avx512::get() } else { avx2::get() }
    }
}

impl VectorUnit {
    /// Whether this CPU can run the unit.
    pub fn is_available(self) -> bool {
        match self {
            Self::Auto | Self::Scalar => true,
            Self::Baseline => VECTORS,
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Self::Avx2 | Self::Avx512 => x86::has(self),
            #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
            Self::Avx2 | Self::Avx512 => false,
        }
    }

    /// The unit that `Auto` stands for on this CPU.
    pub fn detect() -> Self {
        let widest_first = [Self::Avx512, Self::Avx2, Self::Baseline];
        widest_first.into_iter().find(|unit| unit.is_available()).unwrap_or(Self::Scalar)
    }

    pub(crate) fn resolve(self) -> Result<Unit> {
        argument("vector_unit", "this CPU does not have it").unless(self.is_available())?;
        Ok(Unit(if self == Self::Auto { Self::detect() } else { self }))
    }
}

/// A loop that is written once and compiled for each unit. Mark `run`, and all that it calls with
/// vectors, `#[inline(always)]`: only inlined code gets the unit's instructions.
pub(crate) trait Kernel {
    type Output;
    fn run<V: Lanes>(self, zero: V) -> Self::Output;
}

/// A unit that this CPU is known to have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unit(VectorUnit);

impl Unit {
    /// For measuring a workspace, whose size does not depend on the unit.
    pub(crate) const SCALAR: Self = Self(VectorUnit::Scalar);

    pub(crate) fn widest() -> Self {
        Self(VectorUnit::detect())
    }

    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[allow(dead_code, reason = "targets without a vector unit never call it")]
        fn wide<S: fearless_simd::Simd, K: Kernel>(simd: S, kernel: K) -> K::Output {
            use fearless_simd::{SimdBase, f64x8};
            simd.vectorize(
                #[inline(always)]
                || kernel.run(<f64x8<S> as SimdBase<S>>::splat(simd, 0.0)),
            )
        }

        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        {
            use fearless_simd::x86::{Avx2, Avx512, Sse2};
            // SAFETY: only `resolve` makes a `Unit`, after checking every feature of its token.
            unsafe {
                match self.0 {
                    VectorUnit::Avx512 => return wide(Avx512::assume_supported(), kernel),
                    VectorUnit::Avx2 => return wide(Avx2::assume_supported(), kernel),
                    VectorUnit::Baseline => return wide(Sse2::assume_supported(), kernel),
                    _ => {}
                }
            }
        }
        #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
        if let (VectorUnit::Baseline, Some(neon)) =
            (self.0, fearless_simd::Level::baseline().as_neon())
        {
            return wide(neon, kernel);
        }
        #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
        if let (VectorUnit::Baseline, Some(simd128)) =
            (self.0, fearless_simd::Level::baseline().as_wasm_simd128())
        {
            return wide(simd128, kernel);
        }
        debug_assert_eq!(self.0, VectorUnit::Scalar);
        kernel.run(0.0)
    }
}

/// Asks for `values` to be brought into the cache, on a processor that can be asked.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T]) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    for offset in (0..size_of_val(values)).step_by(64) {
        use core::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        #[allow(unused_unsafe, reason = "later compilers take it for safe")]
        // SAFETY: it is only a hint, and every x86-64 processor has it.
        unsafe {
            _mm_prefetch::<_MM_HINT_T1>(values.as_ptr().cast::<i8>().wrapping_add(offset));
        }
    }
    let _ = values;
}

/// [`prefetch`] of one cell, if the column has it.
#[inline(always)]
pub(crate) fn prefetch_cell<T>(column: &[T], index: usize) {
    prefetch(column.get(index..=index).unwrap_or_default());
}
