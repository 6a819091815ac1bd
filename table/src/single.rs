//! A single-precision float as the number that its text in a CSV file would be read as.

/// The double that is nearest to the shortest decimal which reads back as `single`.
#[inline]
pub(crate) fn as_written(single: f32) -> f64 {
    by_rounding(single).unwrap_or_else(|| by_text(single))
}

fn by_text(single: f32) -> f64 {
    fast_float2::parse(zmij::Buffer::new().format_finite(single)).unwrap_or(single.into())
}

/// The same for ordinary sizes, without the text: it tries each number of decimal places. Both
/// the digits and the power of ten are exact, so their quotient is rounded as a parser would round it.
#[inline]
fn by_rounding(single: f32) -> Option<f64> {
    const POWERS: [f64; 17] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    ];
    const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
    let exponent = (single.to_bits() >> 23 & 0xff) as i32 - 150;
    // A step of this many places is wider than the gap between two floats, and the next is not.
    // 1233 / 4096 is log₁₀ 2.
    let places = usize::try_from((-exponent * 1233) >> 12).ok()?;
    let powers = POWERS.get(places..)?.first_chunk::<2>()?;
    let rounded = |power: f64| ((f64::from(single) * power + ROUND) - ROUND) / power;
    // An index, since x86 chooses between floats by a branch, which would often be mispredicted.
    let found = rounded(powers[usize::from(rounded(powers[0]) as f32 != single)]);
    (found as f32 == single).then_some(found)
}

#[cfg(test)]
#[test]
fn rounding_gives_what_the_text_gives() {
    // Set RANKOPE_EVERY_FLOAT to try all of them, in a release build.
    let step = if std::env::var_os("RANKOPE_EVERY_FLOAT").is_some() { 1 } else { 4099 };
    let ends =
        (0..255).flat_map(|exponent: u32| [0, 1, (1 << 23) - 1].map(|low| exponent << 23 | low));
    let mut quick = 0u32;
    for single in (0..255 << 23).step_by(step).chain(ends).map(f32::from_bits) {
        if let Some(found) = by_rounding(single) {
            assert_eq!(
                (found, by_rounding(-single)),
                (by_text(single), Some(-found)),
                "{single:e}"
            );
            quick += 1;
        }
    }
    assert!(quick > 100_000);
}
