//! The one choice between the full build and the lean one.
//!
//! `--cfg rankope_lean` saves flash. It leaves out the estimators beyond the default five, empirical
//! loggers, threads, the checks within a call, the control and arms, and the sentences that explain errors. It changes no
//! number that it gives on a sound log. It is no Cargo feature, because any one dependent could then take these from all the others.

pub(crate) use chosen::Extra;

pub(crate) const FULL_BUILD: bool = cfg!(not(rankope_lean));

#[cfg(not(rankope_lean))]
mod chosen {
    /// A value that only the full build holds.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Extra<T>(T);

    impl<T: Copy> Extra<T> {
        pub(crate) const fn new(value: T) -> Self {
            Self(value)
        }

        pub(crate) const fn get(self) -> Option<T> {
            Some(self.0)
        }
    }
}

#[cfg(rankope_lean)]
mod chosen {
    /// It holds nothing, so the compiler drops the code that would use the value.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Extra<T>(core::marker::PhantomData<T>);

    impl<T: Copy> Extra<T> {
        pub(crate) const fn new(_: T) -> Self {
            Self(core::marker::PhantomData)
        }

        pub(crate) const fn get(self) -> Option<T> {
            None
        }
    }
}

/// Whether the target always has a vector unit.
pub(crate) const VECTORS: bool = cfg!(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    all(target_arch = "aarch64", target_feature = "neon"),
    all(target_arch = "wasm32", target_feature = "simd128"),
));
