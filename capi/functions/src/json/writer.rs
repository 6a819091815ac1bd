//! JSON into the caller's bytes, with no allocation.

use core::fmt::{self, Write};

/// It counts all that it is given, and keeps what there is room for.
pub(super) struct Writer<'a> {
    out: &'a mut [u8],
    pub(super) len: usize,
    /// Whether the next member or element needs a comma before it.
    follows: bool,
}

impl Write for Writer<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if let Some(room) = self.out.get_mut(self.len..self.len + text.len()) {
            room.copy_from_slice(text.as_bytes());
        }
        self.len += text.len();
        Ok(())
    }
}

/// What can stand as a value.
pub(super) trait Value {
    fn write(self, out: &mut Writer<'_>);
}

impl<'a> Writer<'a> {
    pub(super) fn new(out: &'a mut [u8]) -> Self {
        Self { out, len: 0, follows: false }
    }

    /// Writing cannot fail, since what has no room is only counted.
    fn put(&mut self, text: impl fmt::Display) {
        _ = write!(self, "{text}");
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

/// A number as text, where the command has a name.
pub(super) struct Name(pub(super) usize);

impl Value for Name {
    fn write(self, out: &mut Writer<'_>) {
        out.put(format_args!("\"{}\"", self.0));
    }
}

impl Value for &str {
    fn write(self, out: &mut Writer<'_>) {
        out.put('"');
        for character in self.chars() {
            match character {
                '"' | '\\' | ..' ' => out.put(format_args!("\\u{:04x}", u32::from(character))),
                _ => out.put(character),
            }
        }
        out.put('"');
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
