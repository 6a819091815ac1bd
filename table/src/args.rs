//! How to read a log: the command's flags, and Python's keywords.

use serde::Deserialize;

use crate::segments::Segment;
use crate::text::normalise;

/// Flags that say how to read a log. The default is what no flags give.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[cfg_attr(feature = "clap", derive(clap::Args))]
#[cfg_attr(feature = "clap", command(next_help_heading = "Reading the log", about = None, long_about = None))]
pub struct ReadArgs {
    /// Use column NAME for ROLE, as in `--column item=sku`. An empty NAME leaves ROLE unused
    #[cfg_attr(feature = "clap", arg(long = "column", value_name = "ROLE=NAME", value_parser = flag::role_and_name))]
    pub columns: Vec<(String, String)>,

    /// Columns that describe the impression, besides `x_*`. `*` and `?` are wildcards
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME,…", value_delimiter = ','))]
    pub context: Vec<String>,

    /// Columns that describe the candidate, besides `f_*`. `*` and `?` are wildcards
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME,…", value_delimiter = ','))]
    pub features: Vec<String>,

    /// Which items an impression could have shown [default: listed]
    #[cfg_attr(feature = "clap", arg(long, value_enum))]
    pub candidates: Option<Candidates>,

    /// The number of the top position [default: detected]
    #[cfg_attr(feature = "clap", arg(long, value_name = "0|1", value_parser = clap::value_parser!(u8).range(0..=1)))]
    pub first_position: Option<u8>,

    /// The position that marks a candidate as not shown, besides an empty cell
    #[cfg_attr(feature = "clap", arg(long, value_name = "NUMBER", allow_negative_numbers = true))]
    pub not_shown: Option<i32>,

    /// Count several clicks on one slot as one click
    #[cfg_attr(feature = "clap", arg(long))]
    pub cap_clicks: bool,

    /// How the logging propensities are written
    #[cfg_attr(feature = "clap", arg(long, value_enum, value_name = "SCALE", default_value_t))]
    pub propensity_scale: PropensityScale,

    /// The text encoding, such as `utf-16le` or `shift_jis` [default: detected]
    #[cfg_attr(feature = "clap", arg(long, value_name = "LABEL", value_parser = flag::text_encoding))]
    pub encoding: Option<&'static encoding_rs::Encoding>,

    /// The character between cells, or `tab` or `space` [default: detected]
    #[cfg_attr(feature = "clap", arg(long, value_name = "CHARACTER", value_parser = flag::delimiter))]
    pub delimiter: Option<u8>,

    /// The decimal mark [default: detected]
    #[cfg_attr(feature = "clap", arg(long, value_enum, value_name = "MARK"))]
    pub decimal: Option<Decimal>,

    /// Memory for the log. A larger log is streamed, and fitted through a temporary file [default: 250MB]
    #[cfg_attr(feature = "clap", arg(long, value_name = "SIZE", value_parser = flag::memory))]
    pub memory: Option<u64>,

    /// Whether a column named `logger` has that role. No flag sets it but named `--logging` flags.
    #[cfg_attr(feature = "clap", arg(skip))]
    pub several_loggers: bool,

    /// The columns whose values are segments.
    #[cfg_attr(feature = "clap", arg(skip))]
    pub by: Vec<String>,

    /// Those of them that describe the candidate, and not the impression.
    #[cfg_attr(feature = "clap", arg(skip))]
    pub by_candidate: Vec<String>,

    /// Whether the text of every id is kept. Otherwise it is that of the first few items and queries.
    #[cfg_attr(feature = "clap", arg(skip))]
    pub spells_every_id: bool,

    /// The segments that earlier parts of the log have numbered.
    #[cfg_attr(feature = "clap", arg(skip))]
    pub segments: Vec<Segment>,

    /// Whether any other value is pooled, so that parts which are read apart agree.
    #[cfg_attr(feature = "clap", arg(skip))]
    pub segments_closed: bool,

    /// Whether only what the impressions earned is wanted, as of an experiment's treatment arm. Such a
    /// log needs no positions.
    #[cfg_attr(feature = "clap", arg(skip))]
    pub earnings_only: bool,
}

impl ReadArgs {
    /// The same for a treatment arm.
    #[must_use]
    pub fn for_earnings(self) -> Self {
        Self {
            earnings_only: true,
            context: vec![],
            features: vec![],
            candidates: None,
            by: vec![],
            by_candidate: vec![],
            ..self
        }
    }

    /// The same, with a column of `by` taken to describe the candidate. None unless `column` is one that was
    /// taken to describe the impression.
    pub fn with_candidate_split(&self, column: &str) -> Option<Self> {
        let is_named = |name: &&String| normalise(name) == normalise(column);
        let name =
            self.by.iter().find(is_named).filter(|name| !self.by_candidate.contains(name))?;
        let by_candidate = [&self.by_candidate[..], std::slice::from_ref(name)].concat();
        Some(Self { by_candidate, ..self.clone() })
    }

    /// The budget in bytes. The cap keeps row counts within `u32`, and sizes within `usize`.
    pub fn budget(&self) -> u64 {
        self.memory.unwrap_or(250_000_000).min(32 << 30).min(usize::MAX as u64 / 4)
    }
}

/// Which items an impression could have shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum Candidates {
    /// Those in its own rows
    Listed,
    /// Every item in the log
    All,
}

/// How logging propensities are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum PropensityScale {
    /// From 0 to 1
    #[default]
    Probability,
    /// From 0 to 100
    Percent,
    /// As natural logarithms
    Log,
}

/// The decimal mark. The other of the two may then group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum Decimal {
    /// 1,234.5
    #[cfg_attr(feature = "clap", value(alias = "."))]
    Point,
    /// 1.234,5
    #[cfg_attr(feature = "clap", value(alias = ","))]
    Comma,
}

#[cfg(feature = "clap")]
mod flag {
    pub(super) fn role_and_name(text: &str) -> Result<(String, String), &'static str> {
        let (role, name) = text.split_once('=').ok_or("write ROLE=NAME, as in item=sku")?;
        Ok((role.into(), name.into()))
    }

    pub(super) fn text_encoding(
        label: &str,
    ) -> Result<&'static encoding_rs::Encoding, &'static str> {
        let find = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        (find(label).or_else(|| find(&label.replace('-', ""))))
            .ok_or("give a WHATWG label, such as utf-8, utf-16le, windows-1252 or shift_jis")
    }

    pub(super) fn delimiter(text: &str) -> Result<u8, &'static str> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(b'\t'),
            b"space" => Ok(b' '),
            &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) => Ok(byte),
            _ => Err("give one punctuation character, `tab` or `space`"),
        }
    }

    pub(super) fn memory(text: &str) -> Result<u64, &'static str> {
        match text.parse::<bytesize::ByteSize>() {
            Ok(size) if size.as_u64() >= 10_000 => Ok(size.as_u64()),
            _ => Err("give a size of at least 10kB with its unit, such as 500MB or 4GB"),
        }
    }
}
