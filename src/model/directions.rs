//! The directions in which a saved model may be wrong.
//!
//! They are scaled so that, for any estimate, the squares of how far it *shifts* along each add up to
//! the variance that the fit gives it: Σ δ δᵀ stands for the posterior covariance H⁻¹. Shifts are
//! linear in the impressions, so they are sums that merge.
//!
//! The parameters of the curvature's block have a row of `DIRECTIONS` numbers. Each of the others lies
//! along one direction alone, by its standard deviation and a random sign. Whatever shares a direction
//! adds a cross term whose mean is 0.

use crate::math::random::{mix, scale};
use crate::math::words::{Word, integer};
use crate::math::{cholesky, curvature::Curvature, float::Scalar, product, total};

/// How many directions a model has.
pub const DIRECTIONS: usize = 32;
/// A row is whole numbers of 16 bits, which its parameter's scale multiplies.
const ROW_WORDS: usize = DIRECTIONS / 4;

/// How one parameter lies along the directions.
#[derive(Clone, Copy)]
pub struct Bearing<F> {
    /// What its row is multiplied by, or else its signed standard deviation.
    pub scale: F,
    /// Its one direction, or `DIRECTIONS` more than the number of its row.
    pub place: usize,
}

impl<F: Scalar> Bearing<F> {
    /// Adds the shifts of an estimate that has this `slope` by the parameter.
    #[inline]
    pub fn add_shifts<T: Copy>(
        self,
        (rows, number): (&[[T; DIRECTIONS]], impl Fn(T) -> F),
        slope: F,
        shifts: &mut [F; DIRECTIONS],
    ) {
        let amount = slope * self.scale;
        if let Some(shift) = shifts.get_mut(self.place) {
            *shift = *shift + amount;
        } else if let Some(row) = rows.get(self.place - DIRECTIONS) {
            shifts.iter_mut().zip(row).for_each(|(shift, &x)| *shift = *shift + amount * number(x));
        }
    }
}

/// The stored form: a bearing for each parameter, and then the rows.
#[derive(Clone, Copy)]
pub(crate) struct Directions<'a> {
    bearings: &'a [Word],
    pub(crate) rows: &'a [[[u8; 2]; DIRECTIONS]],
}

pub(crate) fn words(parameters: usize, rows: usize) -> usize {
    total([parameters, product([rows, ROW_WORDS])])
}

impl<'a> Directions<'a> {
    pub(crate) fn open(words: &'a [Word], parameters: usize) -> Option<Self> {
        let (bearings, rows) = words.split_at_checked(parameters)?;
        let (rows, rest) = rows.as_flattened().as_chunks().0.as_chunks();
        rest.is_empty().then_some(Self { bearings, rows })
    }

    #[inline]
    pub(crate) fn bearing(&self, parameter: usize) -> Bearing<f64> {
        let bits = self.bearings.get(parameter).map_or(0, |&word| integer(word));
        Bearing { scale: f32::from_bits(bits as u32).into(), place: (bits >> 32) as usize }
    }

    #[inline]
    pub(crate) fn add_shifts(&self, parameter: usize, slope: f64, shifts: &mut [f64; DIRECTIONS]) {
        let number = |bytes| f64::from(i16::from_le_bytes(bytes));
        self.bearing(parameter).add_shifts((self.rows, number), slope, shifts);
    }

    pub(crate) fn are_finite(&self) -> bool {
        (0..self.bearings.len()).all(|parameter| self.bearing(parameter).scale.is_finite())
    }
}

fn bearing(scale: f64, place: usize) -> Word {
    ((place as u64) << 32 | u64::from((scale as f32).to_bits())).to_le_bytes()
}

fn sign(index: usize) -> f64 {
    if mix(index as u64 + 1) & 1 == 0 { 1.0 } else { -1.0 }
}

/// Writes those of an inverted curvature, and gives their words. `largest` is scratch for its block.
pub(crate) fn write(inverse: &mut Curvature<'_>, largest: &mut [f64], out: &mut [Word]) -> usize {
    let (len, size) = (inverse.diagonal.len(), inverse.size);
    let (bearings, rows) = out[..words(len, size)].split_at_mut(len);
    for (index, (word, variance)) in bearings.iter_mut().zip(&*inverse.diagonal).enumerate() {
        *word = bearing(sign(index) * libm::sqrt(*variance), scale(mix(index as u64), DIRECTIONS));
    }
    let rows = rows.as_flattened_mut().as_chunks_mut::<2>().0.as_chunks_mut::<DIRECTIONS>().0;
    largest[..size].fill(f64::MIN_POSITIVE);
    // A row's scale is known only once all of it is, so each direction is worked out twice.
    for turn in 0..2 * DIRECTIONS {
        // The block's coordinates take the directions in turn, so those that matter most share none.
        let (direction, along) = (turn % DIRECTIONS, &mut inverse.scratch[..size]);
        for (place, x) in along.iter_mut().enumerate() {
            *x = if place % DIRECTIONS == direction { sign(place) } else { 0.0 };
        }
        cholesky::backward(inverse.block, along);
        for ((row, largest), x) in rows.iter_mut().zip(&mut *largest).zip(&*along) {
            *largest = largest.max(x.abs());
            row[direction] = (libm::round(x / *largest * f64::from(i16::MAX)) as i16).to_le_bytes();
        }
    }
    for (place, index) in inverse.members() {
        bearings[index] = bearing(largest[place] / f64::from(i16::MAX), DIRECTIONS + place);
    }
    words(len, size)
}

#[cfg(test)]
#[test]
fn the_squared_shifts_are_the_posterior_variance() {
    use crate::runtime::arena::Arena;
    let (mut memory, mut out) = ([0u64; 256], [[0; 8]; 64]);
    let mut curvature =
        Curvature::carve(&mut Arena::new(memory[..].as_mut().into(), 0).unwrap(), 4, 2);
    curvature.diagonal.copy_from_slice(&[4.0, 0.25, 9.0, f64::INFINITY]);
    (curvature.size, curvature.coordinates[0], curvature.coordinates[1]) = (2, 0, 2);
    curvature.block[..3].copy_from_slice(&[4.0, 5.0, 9.0]);
    assert!(curvature.invert());
    let len = write(&mut curvature, &mut [0.0; 2], &mut out);
    let directions = Directions::open(&out[..len], 4).unwrap();
    // The block's inverse is (9, −5; −5, 4) / 11.
    for (slopes, variance) in [
        ([1.0, 0.0, 0.0, 7.0], 9.0 / 11.0),
        ([1.0, 0.0, 2.0, 0.0], 5.0 / 11.0),
        ([0.0, 3.0, 0.0, 0.0], 36.0),
    ] {
        let mut shifts = [0.0; DIRECTIONS];
        (0..4).for_each(|index| directions.add_shifts(index, slopes[index], &mut shifts));
        assert!((crate::math::dot(&shifts, &shifts) / variance - 1.0).abs() < 1e-3, "{slopes:?}");
    }
}
