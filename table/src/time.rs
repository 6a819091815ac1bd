//! Dates and times. As a feature each is its seconds, whatever its unit and however it is written.

use std::borrow::Cow;

use chrono::{DateTime, NaiveDate, NaiveTime, Timelike};

pub(crate) const SECOND: i64 = 1_000_000_000;
pub(crate) const DAY: i64 = 86_400 * SECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Date,
    /// A date and a time, in no zone.
    Local,
    Utc,
    TimeOfDay,
    Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Time {
    /// Since 1970, or since midnight.
    pub ticks: i64,
    /// Nanoseconds in a tick.
    pub unit: i64,
    pub kind: Kind,
}

fn seconds(whole: i64, nanoseconds: u32) -> f64 {
    whole as f64 + f64::from(nanoseconds) / SECOND as f64
}

impl Time {
    fn split(self) -> (i64, u32) {
        let (all, second) = (i128::from(self.ticks) * i128::from(self.unit), i128::from(SECOND));
        (all.div_euclid(second) as i64, all.rem_euclid(second) as u32)
    }

    pub fn seconds(self) -> f64 {
        let (whole, nanoseconds) = self.split();
        seconds(whole, nanoseconds)
    }

    fn formatted(self, format: &str) -> Option<String> {
        let (whole, nanoseconds) = self.split();
        let time = DateTime::from_timestamp(whole, nanoseconds)?;
        (self.kind != Kind::Duration).then(|| time.format(format).to_string())
    }

    /// The shortest ISO text, which does not depend on the unit.
    pub fn text(self) -> String {
        let format = match self.kind {
            Kind::TimeOfDay => "%T%.f",
            _ if self.seconds() % 86_400.0 == 0.0 => "%F",
            _ => "%F %T%.f",
        };
        self.formatted(format).unwrap_or_else(|| self.seconds().to_string())
    }

    /// As pyarrow casts it to text, with all the digits of its unit.
    pub fn padded_text(self) -> String {
        let fraction = ["%.9f", "%.6f", "%.3f"].get(self.unit.ilog10() as usize / 3).unwrap_or(&"");
        let format = match self.kind {
            Kind::Date => "%F".into(),
            Kind::TimeOfDay => format!("%T{fraction}"),
            Kind::Utc => format!("%F %T{fraction}Z"),
            _ => format!("%F %T{fraction}"),
        };
        self.formatted(&format).unwrap_or_else(|| self.ticks.to_string())
    }
}

/// A date that starts with its year, as `2025/03/01` does, in ISO's spelling. Other text stays.
pub(crate) fn with_hyphens(text: &str) -> Cow<'_, str> {
    match text.as_bytes() {
        [_, _, _, _, b'/', _, _, b'/', ..] => text.replacen('/', "-", 2).into(),
        _ => text.into(),
    }
}

/// Whether text starts with a date that has its year last, as `01/03/2025` does.
pub(crate) fn is_local_date(text: &str) -> bool {
    let date = text.split([' ', 'T', ',']).next().unwrap_or_default();
    // With points or hyphens, a year of two digits is more often a version or a code.
    let has_year =
        date.contains('/') || date.rsplit(['.', '-']).next().is_some_and(|y| y.len() == 4);
    let formats = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y"];
    date.len() >= 6
        && date.starts_with(|c: char| c.is_ascii_digit())
        && has_year
        && formats.iter().any(|format| NaiveDate::parse_from_str(date, format).is_ok())
}

/// The seconds of an ISO 8601 date, time of day, or both. One without a zone is taken as UTC.
pub(crate) fn parse(text: &str) -> Option<f64> {
    if let [_, _, b':', _, _, b':', ..] = text.as_bytes() {
        let time = NaiveTime::parse_from_str(text, "%T%.f").ok()?;
        return Some(seconds(time.num_seconds_from_midnight().into(), time.nanosecond()));
    }
    let [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, ..] = text.as_bytes() else { return None };
    let (date, rest) = NaiveDate::parse_and_remainder(text, "%F").ok()?;
    let (time, zone) = match rest.strip_prefix(['T', ' ']) {
        None if rest.is_empty() => (NaiveTime::MIN, rest),
        rest => (NaiveTime::parse_and_remainder(rest?, "%T%.f"))
            .or_else(|_| NaiveTime::parse_and_remainder(rest.unwrap_or_default(), "%R"))
            .ok()?,
    };
    let east = match zone.trim_start() {
        "" | "Z" | "UTC" => 0,
        zone => {
            let dated = format!("2000-01-01 00:00{zone}");
            DateTime::parse_from_str(&dated, "%F %R%#z").ok()?.offset().local_minus_utc()
        }
    };
    let time = date.and_time(time).and_utc();
    Some(seconds(time.timestamp() - i64::from(east), time.timestamp_subsec_nanos()))
}
