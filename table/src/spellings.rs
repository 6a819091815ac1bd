//! The text of the ids, whose keys are hashes, so that a report can name an item or a query; and that of the
//! categories, so that a model can name its own.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::{HashMap, HashSet};

use crate::value::Value;

/// So many bytes of text are kept, unless every id's is asked for. An id that matters is common, and comes early.
const MOST_BYTES: usize = 16 << 20;
/// What an entry takes besides its text.
const ENTRY_BYTES: usize = 48;
/// So many categories are kept, of at most so many bytes.
const MOST_CATEGORIES: usize = 1 << 13;
const LONGEST_CATEGORY: usize = 200;

/// What an id is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "they are the roles of those names")]
pub enum Id {
    Item,
    Query,
    Impression,
    Cluster,
}

#[derive(Default)]
struct Known {
    texts: HashMap<u64, Box<str>>,
    bytes: usize,
    categories: HashMap<Value, Box<str>>,
    /// By [`Id`].
    is_text: [bool; 4],
}

/// Those of one log. Its copies share them, and they grow as it is read.
#[derive(Clone, Default)]
pub struct Spellings(Arc<Mutex<Known>>);

/// Tells them the ids of one file.
#[derive(Default)]
pub(crate) struct Speller {
    spellings: Spellings,
    /// The columns whose ids are kept, each with whether it is known to be text.
    columns: Vec<(Id, String, bool)>,
    keeps_all: bool,
    /// The categories that it has told of.
    told: HashSet<Value>,
}

impl Spellings {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `names` has the name of each [`Id`]'s column.
    pub(crate) fn speller(&self, names: [Option<String>; 4], keeps_all: bool) -> Speller {
        let named = [Id::Item, Id::Query, Id::Impression, Id::Cluster].into_iter().zip(names);
        let kept = named.take(if keeps_all { 4 } else { 2 });
        let columns = kept.filter_map(|(id, name)| Some((id, name?, false))).collect();
        Speller { spellings: self.clone(), columns, keeps_all, told: HashSet::default() }
    }

    /// The id that has a key, as the log spells it. None for a missing id, and for one whose text was not kept.
    pub fn of(&self, key: u64) -> Option<String> {
        if key >> 63 == 0 {
            Some(key.to_string())
        } else {
            self.known().texts.get(&key).map(|text| text.to_string())
        }
    }

    pub(crate) fn of_category(&self, value: Value) -> Option<String> {
        self.known().categories.get(&value).map(|text| text.to_string())
    }

    /// Whether some of these ids are no whole numbers, or their column has the type of text.
    pub fn is_text(&self, id: Id) -> bool {
        self.known().is_text[id as usize]
    }
}

impl Speller {
    /// Notes that a column holds text, and says whether its ids are kept.
    #[inline]
    pub fn note_text(&mut self, column: &str) -> bool {
        let mut is_kept = false;
        for (id, _, is_text) in self.columns.iter_mut().filter(|own| own.1 == column) {
            if !std::mem::replace(is_text, true) {
                self.spellings.known().is_text[*id as usize] = true;
            }
            is_kept = true;
        }
        is_kept
    }

    /// Gives the `value` back.
    pub fn category(&mut self, value: Value, text: &str) -> Value {
        if self.told.len() < MOST_CATEGORIES
            && text.len() <= LONGEST_CATEGORY
            && self.told.insert(value)
        {
            let categories = &mut self.spellings.known().categories;
            if categories.len() < MOST_CATEGORIES {
                categories.insert(value, text.into());
            }
        }
        value
    }

    pub fn remember(&mut self, column: &str, key: u64, text: &str) {
        if key >> 63 == 0 || !self.note_text(column) {
            return;
        }
        let Known { texts, bytes, .. } = &mut *self.spellings.known();
        if self.keeps_all || *bytes < MOST_BYTES {
            texts.entry(key).or_insert_with(|| {
                *bytes += ENTRY_BYTES + text.len();
                text.into()
            });
        }
    }
}

impl fmt::Debug for Spellings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Spellings")
    }
}

/// They are no part of how a log was understood, so they never make two summaries differ.
impl PartialEq for Spellings {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
