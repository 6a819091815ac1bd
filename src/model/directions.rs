//! The directions in which a saved model may be wrong.
//!
//! They are scaled so that, for any estimate, the squares of how far it *shifts* along each add up to
//! the variance that the fit gives it: Σ δ δᵀ stands for the posterior covariance H⁻¹. Shifts are
//! linear in the impressions, so they are sums that merge.
//!
//! A parameter's *loading* is a row of `DIRECTIONS` numbers, or else one direction and a signed standard
//! deviation. Whatever shares a direction adds a cross term whose mean is 0.

use crate::math::unit::{Kernel, Unit};
use crate::math::words::{Word, integer};
use crate::math::{float::Scalar, lanes::Lanes, product, total};

/// How many directions a model has.
pub const DIRECTIONS: usize = 32;
/// In format 3, the directions from this one on are the doubt about the model's form, and those before it
/// the noise of its fit.
pub(crate) const FORM: usize = DIRECTIONS / 2;
/// A row is whole numbers of 16 bits, which its parameter's scale multiplies.
const ROW_WORDS: usize = DIRECTIONS / 4;

/// The direction of a spare cell of a gradient.
#[inline]
pub(crate) fn of_spare(cell: usize) -> usize {
    FORM + cell % (DIRECTIONS - FORM)
}

/// How one parameter lies along the directions.
#[derive(Clone, Copy)]
pub struct Loading<F> {
    /// What its row is multiplied by, or else its signed standard deviation.
    pub scale: F,
    /// Its one direction, or `DIRECTIONS` more than the number of its row.
    pub place: usize,
}

impl<F: Scalar> Loading<F> {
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

/// The stored form: a loading for each parameter, and then the rows.
#[derive(Clone, Copy)]
pub(crate) struct Directions<'a> {
    loadings: &'a [Word],
    pub(crate) rows: &'a [[[u8; 2]; DIRECTIONS]],
}

pub(crate) fn words(parameters: usize, rows: usize) -> usize {
    total([parameters, product([rows, ROW_WORDS])])
}

impl<'a> Directions<'a> {
    pub(crate) fn open(words: &'a [Word], parameters: usize) -> Option<Self> {
        let (loadings, rows) = words.split_at_checked(parameters)?;
        let (rows, rest) = rows.as_flattened().as_chunks().0.as_chunks();
        rest.is_empty().then_some(Self { loadings, rows })
    }

    #[inline(always)]
    pub(crate) fn loading(&self, parameter: usize) -> Loading<f64> {
        let bits = self.loadings.get(parameter).map_or(0, |&word| integer(word));
        Loading { scale: f32::from_bits(bits as u32).into(), place: (bits >> 32) as usize }
    }

    /// Adds the shifts of an estimate that has these `slopes`, each by a parameter or by a spare cell after them.
    pub(crate) fn add_shifts(
        &self,
        unit: Unit,
        slopes: &[(usize, f64)],
        shifts: &mut [f64; DIRECTIONS],
    ) {
        unit.run(Shifting(*self, slopes, shifts));
    }

    pub(crate) fn are_finite(&self) -> bool {
        (0..self.loadings.len()).all(|parameter| self.loading(parameter).scale.is_finite())
    }
}

/// [`Loading::add_shifts`] in vectors.
struct Shifting<'a>(Directions<'a>, &'a [(usize, f64)], &'a mut [f64; DIRECTIONS]);

impl Kernel for Shifting<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self(directions, slopes, shifts) = self;
        for &(parameter, slope) in slopes {
            let Loading { scale, place } = match parameter.checked_sub(directions.loadings.len()) {
                Some(spare) => Loading { scale: 1.0, place: of_spare(spare) },
                None => directions.loading(parameter),
            };
            if let Some(shift) = shifts.get_mut(place) {
                *shift += slope * scale;
            } else if let Some(row) = directions.rows.get(place - DIRECTIONS) {
                for (shifts, cells) in
                    shifts.chunks_exact_mut(V::WIDTH).zip(row.chunks_exact(V::WIDTH))
                {
                    (zero.load(shifts, 0) + zero.widen_shorts(cells) * (slope * scale))
                        .store(shifts, 0);
                }
            }
        }
    }
}

/// Fills the stored form. A parameter that it is told nothing of does not move.
pub(crate) struct Writer<'a> {
    loadings: &'a mut [Word],
    rows: &'a mut [[[u8; 2]; DIRECTIONS]],
    written: usize,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(words: &'a mut [Word], parameters: usize) -> Self {
        words.fill([0; 8]);
        let (loadings, rows) = words.split_at_mut(parameters);
        Self {
            loadings,
            rows: rows.as_flattened_mut().as_chunks_mut().0.as_chunks_mut().0,
            written: 0,
        }
    }

    pub(crate) fn set(&mut self, parameter: usize, Loading { scale, place }: Loading<f64>) {
        let bits = (place as u64) << 32 | u64::from((scale as f32).to_bits());
        self.loadings[parameter] = bits.to_le_bytes();
    }

    /// Writes a row, and gives the loading that stands for it.
    pub(crate) fn push(&mut self, row: &[f64; DIRECTIONS]) -> Loading<f64> {
        let scale = row.iter().fold(1e-30, |most: f64, x| most.max(x.abs())) / f64::from(i16::MAX);
        self.rows[self.written] = row.map(|x| (libm::round(x / scale) as i16).to_le_bytes());
        self.written += 1;
        Loading { scale, place: DIRECTIONS + self.written - 1 }
    }
}

#[cfg(test)]
#[test]
fn the_shifts_are_the_slopes_times_the_loadings() {
    let row = core::array::from_fn(|at| at as f64 - 7.5);
    let mut out = [[0; 8]; 3 + ROW_WORDS];
    let mut writer = Writer::new(&mut out, 3);
    let loading = writer.push(&row);
    writer.set(0, loading);
    writer.set(2, Loading { scale: -0.5, place: 4 });
    let (directions, mut shifts) = (Directions::open(&out, 3).unwrap(), [0.0; DIRECTIONS]);
    directions.add_shifts(Unit::widest(), &[(0, 2.0), (1, 2.0), (2, 2.0)], &mut shifts);
    for (at, shift) in shifts.into_iter().enumerate() {
        assert!((shift - 2.0 * row[at] + f64::from(at == 4)).abs() < 1e-3, "{at}");
    }
}
