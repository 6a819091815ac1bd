//! Choices from the fuzzer's bytes.

#[rustfmt::skip]
const EDGES: [f64; 24] = [
    0.0, -0.0, 1.0, -1.0, 0.5, 5e-324, f64::MIN_POSITIVE, 1e-300, 1e-100, 1e-30, 1e-15, 1e-9,
    1.0 - 1e-16, 1.0 + 1e-10, 750.0, 1e9, 1e15, 9e29, 3e38, 9e289, f64::MAX, f64::MIN,
    f64::INFINITY, f64::NAN,
];
#[rustfmt::skip]
const SIZES: [usize; 12] = [
    0, 1, 2, 129, 4097, 65_535, 1_000_000, u32::MAX as usize, usize::MAX / 64, usize::MAX / 8,
    usize::MAX / 2, usize::MAX,
];

pub struct Dice<'a> {
    bytes: std::slice::Iter<'a, u8>,
    /// For the bulk of an array.
    pub bulk: fastrand::Rng,
}

impl<'a> Dice<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut dice = Self { bytes: bytes.iter(), bulk: fastrand::Rng::with_seed(0) };
        dice.bulk = fastrand::Rng::with_seed(dice.below(256) as u64);
        dice
    }

    pub fn below(&mut self, bound: usize) -> usize {
        let mut byte = || self.bytes.next().map_or(0, |&byte| usize::from(byte));
        (if bound > 256 { byte() | byte() << 8 } else { byte() }) % bound.max(1)
    }

    pub fn flag(&mut self) -> bool {
        self.below(2) == 1
    }

    pub fn rarely(&mut self) -> bool {
        self.below(64) == 37
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// A number at the edge of some range.
    pub fn edge(&mut self) -> f64 {
        self.pick(&EDGES)
    }

    /// Mostly `usual`.
    pub fn real(&mut self, usual: f64) -> f64 {
        if self.rarely() { self.edge() } else { usual }
    }

    /// Mostly `usual`.
    pub fn size(&mut self, usual: usize) -> usize {
        if self.rarely() { self.pick(&SIZES) } else { usual }
    }

    /// Mostly one of the `count` codes of an enumeration.
    pub fn code(&mut self, count: usize) -> u32 {
        let usual = self.below(count);
        self.size(usual) as u32
    }

    /// Numbers from 0 to 1, at times all equal, in another scale, or with a few at an edge.
    pub fn reals(&mut self, len: usize) -> Vec<f64> {
        let (style, edge) = (self.below(16), self.edge());
        let value = |_| match style {
            11 => 0.25,
            12 => self.bulk.u8(..3).into(),
            13 => edge,
            14 => edge * self.bulk.f64(),
            15 if self.bulk.u8(..4) == 0 => edge,
            _ => self.bulk.f64(),
        };
        let mut values = (0..len).map(value).collect();
        self.spoil(&mut values, Self::edge);
        values
    }

    /// Rarely, changes an element or the length.
    pub fn spoil<T>(&mut self, values: &mut Vec<T>, value: impl FnOnce(&mut Self) -> T) {
        if self.rarely() {
            let (index, value) = (self.below(values.len() + 2), value(self));
            match index.cmp(&values.len()) {
                std::cmp::Ordering::Less => values[index] = value,
                std::cmp::Ordering::Equal => values.push(value),
                std::cmp::Ordering::Greater => _ = values.pop(),
            }
        }
    }

    pub fn spoil_indices(&mut self, values: &mut Vec<u32>) {
        self.spoil(
            values,
            |dice| if dice.flag() { dice.pick(&SIZES) } else { dice.below(16) } as u32,
        );
    }
}
