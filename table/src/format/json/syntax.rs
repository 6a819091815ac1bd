//! JSON, a level at a time. Values stay text, so a long id is never rounded through a float.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::{Error, Result, escape};
use crate::{limits, text};

/// A line as valid JSON, if it is meant as that. It may be empty.
pub(crate) fn prepare(line: &[u8]) -> Result<Cow<'_, str>> {
    let line = text::trimmed(line);
    check_depth(line.as_bytes())?;
    Ok(mend_numbers(line))
}

pub(crate) fn elements(array: &str) -> Result<Vec<&RawValue>> {
    serde_json::from_str(array).map_err(malformed)
}

/// The content of a string, or any other plain value as it is written.
pub(crate) fn plain(value: &str) -> Result<Cow<'_, str>> {
    match value.starts_with('"') {
        true => Ok(serde_json::from_str::<Text>(value).map_err(malformed)?.0),
        false => Ok(value.into()),
    }
}

/// A string that is borrowed unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Calls `visit` with each key of an object and the JSON text of its value.
pub(crate) fn for_each_member<'j>(
    object: &'j str,
    visit: impl FnMut(&str, &'j str) -> Result<()>,
) -> Result<()> {
    struct Members<'a, F>(F, &'a mut Option<Error>);

    impl<'de, F: FnMut(&str, &'de str) -> Result<()>> Visitor<'de> for Members<'_, F> {
        type Value = ();

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<(), A::Error> {
            while let Some((key, value)) = map.next_entry::<Text, &'de RawValue>()? {
                if let Err(error) = (self.0)(&key.0, value.get()) {
                    *self.1 = Some(error);
                    break;
                }
            }
            Ok(())
        }
    }

    let (mut parser, mut refusal) = (serde_json::Deserializer::from_str(object), None);
    let parsed = parser.deserialize_map(Members(visit, &mut refusal)).and_then(|()| parser.end());
    refusal.map_or_else(|| parsed.map_err(malformed), Err)
}

fn malformed(error: serde_json::Error) -> Error {
    let cause = error.to_string().replace(" at line 1 column ", " at character ");
    Error::data(format!(
        "each line must be one JSON object, with null for a missing value: {}",
        escape(&cause, 120)
    ))
}

fn check_depth(line: &[u8]) -> Result<()> {
    if memchr::memchr2_iter(b'[', b'{', line).nth(limits::JSON_DEPTH).is_none() {
        return Ok(());
    }
    let mut depth = 0usize;
    for (_, byte) in outside_strings(line) {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > limits::JSON_DEPTH {
            return Err(Error::data(format!(
                "the JSON is nested deeper than the limit of {}",
                limits::JSON_DEPTH
            )));
        }
    }
    Ok(())
}

/// Python writes bare `NaN`, `Infinity` and `-Infinity`, which JSON does not allow.
fn mend_numbers(line: Cow<'_, str>) -> Cow<'_, str> {
    const BARE: [(&str, &str); 3] =
        [("NaN", "null"), ("Infinity", "\"inf\""), ("-Infinity", "\"-inf\"")];
    if !line.contains("NaN") && !line.contains("Infinity") {
        return line;
    }
    let (mut mended, mut copied) = (String::new(), 0);
    for (at, _) in outside_strings(line.as_bytes()) {
        let found =
            BARE.iter().find(|(bare, _)| line.as_bytes()[at..].starts_with(bare.as_bytes()));
        if let Some((bare, valid)) = found.filter(|_| at >= copied) {
            mended.extend([&line[copied..at], valid]);
            copied = at + bare.len();
        }
    }
    Cow::Owned(mended + &line[copied..])
}

/// The bytes of a line that are not within a string, with their indices.
fn outside_strings(line: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let (mut in_string, mut escaped) = (false, false);
    line.iter().copied().enumerate().filter(move |&(_, byte)| {
        in_string ^= byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        !in_string
    })
}
