//! JSON into the caller's bytes, with no allocation.

use core::fmt::{self, Write};

pub(super) struct Writer<'a> {
    out: &'a mut dyn Write,
    /// Whether the next member or element needs a comma before it.
    follows: bool,
}

/// What can stand as a value.
pub(super) trait Value {
    fn write(self, out: &mut Writer<'_>);
}

impl<'a> Writer<'a> {
    pub(super) fn new(out: &'a mut dyn Write) -> Self {
        Self { out, follows: false }
    }

    /// Writing cannot fail, since what has no room is only counted.
    fn put(&mut self, text: impl fmt::Display) {
        _ = write!(self.out, "{text}");
    }

    fn separate(&mut self) {
        if core::mem::replace(&mut self.follows, true) {
            self.put(',');
        }
    }

    fn enclose(&mut self, [open, close]: [char; 2], content: impl FnOnce(&mut Self)) {
        self.put(open);
        self.follows = false;
        content(self);
        self.follows = true;
        self.put(close);
    }

    pub(super) fn member(&mut self, key: impl Value, value: impl Value) {
        self.element(key);
        self.put(':');
        value.write(self);
    }

    pub(super) fn element(&mut self, value: impl Value) {
        self.separate();
        value.write(self);
    }
}

struct Enclosed<F>([char; 2], F);

impl<F: FnOnce(&mut Writer<'_>)> Value for Enclosed<F> {
    fn write(self, out: &mut Writer<'_>) {
        out.enclose(self.0, self.1);
    }
}

pub(super) fn object(members: impl FnOnce(&mut Writer<'_>)) -> impl Value {
    Enclosed(['{', '}'], members)
}

pub(super) fn array(elements: impl IntoIterator<Item = impl Value>) -> impl Value {
    Enclosed(['[', ']'], |out: &mut Writer<'_>| {
        elements.into_iter().for_each(|own| out.element(own))
    })
}

/// A name, or else a number as text.
pub(super) struct Name<'a>(pub(super) &'a str, pub(super) usize);

impl Value for Name<'_> {
    fn write(self, out: &mut Writer<'_>) {
        if self.0.is_empty() { Text(self.1).write(out) } else { self.0.write(out) }
    }
}

/// Whatever can be displayed, as a string.
pub(super) struct Text<T>(pub(super) T);

impl Write for Text<&mut Writer<'_>> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            match character {
                '"' | '\\' | ..' ' => self.0.put(format_args!("\\u{:04x}", u32::from(character))),
                _ => self.0.put(character),
            }
        }
        Ok(())
    }
}

impl<T: fmt::Display> Value for Text<T> {
    fn write(self, out: &mut Writer<'_>) {
        out.put('"');
        _ = write!(Text(&mut *out), "{}", self.0);
        out.put('"');
    }
}

impl Value for &str {
    fn write(self, out: &mut Writer<'_>) {
        Text(self).write(out);
    }
}

impl Value for f64 {
    /// With the fewest digits that give its bits back.
    fn write(self, out: &mut Writer<'_>) {
        if self.is_finite() { out.put(format_args!("{self:?}")) } else { out.put("null") }
    }
}

impl Value for u64 {
    fn write(self, out: &mut Writer<'_>) {
        out.put(self);
    }
}

impl Value for bool {
    fn write(self, out: &mut Writer<'_>) {
        out.put(self);
    }
}

impl<T: Value> Value for Option<T> {
    fn write(self, out: &mut Writer<'_>) {
        match self {
            Some(value) => value.write(out),
            None => out.put("null"),
        }
    }
}
