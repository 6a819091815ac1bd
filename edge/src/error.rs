//! Why a call was refused.

/// Why a call was refused. The numbers are the C status codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The model's bytes are damaged, cut short, or not from `rankope export`.
    Model = 2,
    /// The sums were made with another model, logger or target.
    OtherModel = 3,
    /// There are more candidates or positions than the build allows.
    TooLarge = 4,
    /// An array that the model or the logger needs is missing, or has the wrong length.
    Length = 5,
    /// A score, a feature or a propensity is NaN or infinite.
    NotFinite = 6,
    /// A shown index is past the candidates, an item is shown twice, or a click is not 0 or 1.
    List = 7,
    /// The logger gives a shown item a chance of under 1e-15, or a propensity is over 1.
    Impossible = 8,
    /// A sum would overflow.
    Overflow = 9,
}

impl Error {
    pub(crate) const fn unless(self, holds: bool) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(self) }
    }
}

impl core::fmt::Display for Error {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(match self {
            Self::Model => "the model is damaged, cut short or not exported",
            Self::OtherModel => "the sums were made with another model, logger or target",
            Self::TooLarge => "there are more candidates or positions than the build allows",
            Self::Length => "an array is missing, or has the wrong length",
            Self::NotFinite => "a score, a feature or a propensity is NaN or infinite",
            Self::List => {
                "a shown index is past the candidates or repeats an item, or a click is not 0 or 1"
            }
            Self::Impossible => "the logger gives a shown item no chance, or more than certainty",
            Self::Overflow => "a sum would overflow",
        })
    }
}

impl core::error::Error for Error {}
