//! As much of JSON as a model's label needs, with no allocation. What is malformed reads as absent.

/// The text of one value.
#[derive(Clone, Copy)]
pub(super) struct Json<'a>(pub(super) &'a [u8]);

/// The parts of an object or an array, between its commas and colons.
struct Parts<'a>(&'a [u8]);

impl<'a> Iterator for Parts<'a> {
    type Item = Json<'a>;

    fn next(&mut self) -> Option<Json<'a>> {
        let (mut depth, mut is_quoted, mut is_escaped) = (0usize, false, false);
        let mut ends = |&byte: &u8| {
            match (is_quoted, byte) {
                (true, _) if is_escaped => is_escaped = false,
                (true, b'\\') => is_escaped = true,
                (_, b'"') => is_quoted = !is_quoted,
                (false, b'{' | b'[') => depth += 1,
                (false, b'}' | b']') if depth > 0 => depth -= 1,
                (false, b',' | b':' | b'}' | b']') => return depth == 0,
                _ => {}
            }
            false
        };
        let (part, rest) = self.0.split_at_checked(self.0.iter().position(&mut ends)?)?;
        self.0 = rest.get(1..)?;
        Some(Json(part.trim_ascii())).filter(|part| !part.0.is_empty())
    }
}

impl<'a> Json<'a> {
    fn parts(self, opening: u8) -> Parts<'a> {
        Parts(self.0.trim_ascii().strip_prefix(&[opening]).unwrap_or_default())
    }

    pub(super) fn elements(self) -> impl Iterator<Item = Self> {
        self.parts(b'[')
    }

    pub(super) fn member(self, name: &str) -> Option<Self> {
        let mut parts = self.parts(b'{');
        loop {
            let (key, value) = (parts.next()?, parts.next()?);
            if key.characters().eq(name.chars()) {
                return Some(value);
            }
        }
    }

    /// A number, or `true` or `false`.
    pub(super) fn parse<T: core::str::FromStr>(self) -> Option<T> {
        str::from_utf8(self.0).ok()?.parse().ok()
    }

    /// Those of a string.
    pub(super) fn characters(self) -> impl Iterator<Item = char> + use<'a> {
        let quoted =
            str::from_utf8(self.0).ok().and_then(|text| text.strip_prefix('"')?.strip_suffix('"'));
        let mut units = quoted.unwrap_or_default().encode_utf16();
        let unescaped = core::iter::from_fn(move || {
            let mut next = || units.next();
            let unit = next()?;
            if unit != u16::from(b'\\') {
                return Some(unit);
            }
            Some(match u8::try_from(next()?).ok()? {
                b'u' => (0..4).try_fold(0, |sum, _| {
                    Some(16 * sum + char::from_u32(next()?.into())?.to_digit(16)? as u16)
                })?,
                b'b' => 8,
                b't' => 9,
                b'n' => 10,
                b'f' => 12,
                b'r' => 13,
                other => other.into(),
            })
        });
        char::decode_utf16(unescaped).map(|own| own.unwrap_or(char::REPLACEMENT_CHARACTER))
    }
}

#[cfg(all(test, feature = "std"))]
#[test]
fn it_reads_what_serde_and_python_write() {
    let text = r#" {"a": [1, {"b": "x,]\"}"}, []], "c\u00e9\ud83d\ude00": -1.5e3, "d":true}"#;
    let (all, wanted) =
        (Json(text.as_bytes()), serde_json::from_str::<serde_json::Value>(text).unwrap());
    let inner = all.member("a").unwrap().elements().nth(1).unwrap().member("b").unwrap();
    assert!(inner.characters().eq(wanted["a"][1]["b"].as_str().unwrap().chars()));
    assert_eq!(all.member("cé😀").unwrap().parse(), wanted["cé😀"].as_f64());
    assert_eq!(all.member("d").unwrap().parse(), Some(true));
    assert_eq!(all.member("a").unwrap().elements().count(), 3);
    assert!(all.member("b").is_none() && Json(&text.as_bytes()[..20]).member("a").is_none());
}
