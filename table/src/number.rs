//! Numbers, with a decimal point or a decimal comma.

use crate::args::Decimal;
use crate::error::{Error, Result, quote};
use crate::text;

/// Reads the numbers of one file, which has one decimal mark throughout.
pub(crate) struct Numbers {
    /// Given by a flag or by the format. Only then is a lone other mark taken to group thousands.
    given: Option<Decimal>,
    /// The mark of the numbers so far.
    seen: Option<Decimal>,
    /// The first number such as `1,234`, while no other shows that the comma is a decimal mark.
    pub doubtful: Option<String>,
    scratch: String,
}

impl Numbers {
    pub fn new(given: Option<Decimal>) -> Self {
        Self { given, seen: given, doubtful: None, scratch: String::new() }
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.given.is_none() && self.seen == Some(Decimal::Comma)
    }

    /// The number in a cell, NaN if the cell is empty, or none if it holds other text.
    #[inline]
    pub fn parse(&mut self, cell: &[u8]) -> Result<Option<f64>> {
        match *cell {
            [] => return Ok(Some(f64::NAN)),
            [digit @ b'0'..=b'9'] => return Ok(Some(f64::from(digit - b'0'))),
            _ => {}
        }
        match fast_float2::parse(cell) {
            Ok(number) if self.seen == Some(Decimal::Point) || !cell.contains(&b'.') => {
                Ok(Some(number))
            }
            _ => self.parse_spelled(&text::trimmed(cell)),
        }
    }

    fn parse_spelled(&mut self, text: &str) -> Result<Option<f64>> {
        if text::is_missing_number(text) {
            return Ok(Some(f64::NAN));
        }
        let (digits, percent) =
            text.strip_suffix('%').map_or((text, false), |digits| (digits.trim_end(), true));
        // With both marks in one number, the later is the decimal mark.
        let mark = self.given.or(digits.rfind(['.', ',']).map(|at| match digits.as_bytes()[at] {
            b',' => Decimal::Comma,
            _ => Decimal::Point,
        }));
        let (whole, fraction) =
            match digits.split_once(if mark == Some(Decimal::Comma) { ',' } else { '.' }) {
                Some((whole, fraction)) => (whole, Some(fraction)),
                None => (digits, None),
            };
        let unsigned = whole.strip_prefix(['-', '−', '+']).unwrap_or(whole);
        if unsigned.contains(GROUPING) && !is_grouped(unsigned) {
            return Ok(None);
        }
        self.scratch.clear();
        self.scratch.extend(
            whole.chars().filter(|c| !GROUPING.contains(c)).map(|c| if c == '−' { '-' } else { c }),
        );
        self.scratch.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
        // Shifting the exponent rounds once, so `12.3%` is exactly `0.123`.
        self.scratch.push_str(if percent { "e-2" } else { "" });
        let Ok(number) = fast_float2::parse(&self.scratch) else { return Ok(None) };
        if let (None, Some(mark)) = (self.given, mark) {
            self.record(
                mark,
                is_grouped(digits.trim_start_matches(['-', '−', '+'])) && unsigned.len() <= 3,
                text,
            )?;
        }
        Ok(Some(number))
    }

    fn record(&mut self, mark: Decimal, could_group: bool, text: &str) -> Result<()> {
        match self.seen.replace(mark) {
            Some(seen) if seen != mark => {
                return Err(Error::data(format!(
                    "{} and an earlier number disagree on the decimal mark; pass --decimal point or --decimal comma",
                    quote(text)
                )));
            }
            None if could_group && mark == Decimal::Comma => self.doubtful = Some(quote(text)),
            _ if !could_group => self.doubtful = None,
            _ => {}
        }
        Ok(())
    }
}

/// Whether text is a number as a spreadsheet shows it: `$9.50`, `9.50 kg`, `(9.50)` or `9.50-`.
pub(crate) fn is_dressed(text: &str) -> bool {
    let is_unit =
        |word: &str| word.chars().count() <= 4 && !word.contains(|c: char| c.is_ascii_digit());
    let number = text
        .rsplit_once([' ', '\u{a0}'])
        .filter(|(_, word)| is_unit(word))
        .map_or(text, |(number, _)| number);
    let digits = number.trim_matches(['$', '€', '£', '¥', '₹', '(', ')', '-', ' ']);
    digits.len() < text.len()
        && digits.starts_with(|c: char| c.is_ascii_digit())
        && digits.chars().all(|c| c.is_ascii_digit() || GROUPING.contains(&c))
}

const GROUPING: [char; 7] = [',', '.', ' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// Whether digits stand in groups of three, as in `12,345,678`.
fn is_grouped(text: &str) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = text.split(GROUPING);
    groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && !first.starts_with('0') && digits(first)
    }) && groups.all(|group| group.len() == 3 && digits(group))
}
