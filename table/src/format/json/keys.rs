//! Every key of a log's JSON, wherever it first appears, and how deep in arrays its values lie.

use indexmap::IndexMap;

use super::syntax;
use crate::error::Result;
use crate::format::table::Field;
use crate::format::window::Window;
use crate::limits;
use crate::names::Names;
use crate::source::pipe::ByteStream;
use crate::text::normalise;

#[derive(Clone, Default)]
pub(crate) struct Key {
    pub children: IndexMap<String, Key, foldhash::fast::RandomState>,
    /// The most arrays around its plain values, and around its objects.
    plain_depth: Option<usize>,
    object_depth: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Keys {
    pub root: Key,
    count: usize,
}

struct Surveyor<'s> {
    names: &'s Names,
    count: &'s mut usize,
}

impl Surveyor<'_> {
    fn add_object(&mut self, key: &mut Key, object: &str, is_root: bool) -> Result<()> {
        syntax::for_each_member(object, |name, value| {
            if let Some(child) = key.children.get_mut(name) {
                return self.add_value(child, value, 0);
            }
            // An object may be a map with a key for every user, which must not matter if it is unused.
            let is_spare = *self.count < limits::COLUMNS
                && (is_root || key.children.len() <= limits::FEATURES);
            if !is_spare && !self.names.means(&normalise(name)) {
                return Ok(());
            }
            *self.count += 1;
            if *self.count > 2 * limits::COLUMNS {
                return Err(limits::too_many_columns());
            }
            self.add_value(key.children.entry(name.into()).or_default(), value, 0)
        })
    }

    fn add_value(&mut self, key: &mut Key, value: &str, depth: usize) -> Result<()> {
        let plain = match value.as_bytes() {
            [b'{', ..] => {
                key.object_depth = key.object_depth.max(depth);
                return self.add_object(key, value, false);
            }
            [b'[', rest @ ..] if memchr::memchr2(b'[', b'{', rest).is_some() => {
                let mut elements = syntax::elements(value)?.into_iter();
                return elements
                    .try_for_each(|element| self.add_value(key, element.get(), depth + 1));
            }
            [b'[', ..] => depth + 1,
            _ => depth,
        };
        key.plain_depth = key.plain_depth.max(Some(plain));
        Ok(())
    }
}

impl Keys {
    /// Reads a whole file.
    pub fn survey(&mut self, stream: ByteStream, names: &Names, file: &str) -> Result<()> {
        let (mut window, mut surveyor) =
            (Window::new(stream), Surveyor { names, count: &mut self.count });
        let mut add_line = || -> Result<bool> {
            let Some(line) = window.line()? else { return Ok(false) };
            match syntax::prepare(line)? {
                line if line.is_empty() => Ok(true),
                line => surveyor.add_object(&mut self.root, &line, true).map(|()| true),
            }
        };
        for line in 1u64.. {
            if !add_line().map_err(|error| error.at(format_args!("{file}, line {line}")))? {
                break;
            }
        }
        Ok(())
    }

    /// Takes in one value of a column that holds JSON.
    pub fn add(&mut self, column: &str, value: &str, names: &Names) -> Result<()> {
        let key = self.root.children.entry(column.into()).or_default();
        Surveyor { names, count: &mut self.count }.add_value(key, value, 0)
    }

    /// Each field, with the number of each key on the way to it.
    pub fn fields(&self) -> Vec<(Field, Vec<usize>)> {
        let mut found = Vec::new();
        for (index, (name, key)) in self.root.children.iter().enumerate() {
            key.add_fields(Field::plain(name), vec![index], &mut found);
        }
        found
    }
}

impl Key {
    fn add_fields(
        &self,
        mut field: Field,
        route: Vec<usize>,
        found: &mut Vec<(Field, Vec<usize>)>,
    ) {
        if self.children.is_empty() {
            field.depth += self.plain_depth.unwrap_or(self.object_depth);
            return found.push((field.leaf(), route));
        }
        field.depth += self.object_depth;
        for (index, (name, key)) in self.children.iter().enumerate() {
            let route = route.iter().copied().chain([index]).collect();
            key.add_fields(field.child(name, self.object_depth > 0), route, found);
        }
    }
}
