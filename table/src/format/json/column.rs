//! One field of JSON as an Arrow array. A line may hold a plain value where another holds an array,
//! so each level of arrays is a union of the two.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::{Array, ArrayRef, ListArray, UnionArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;

pub(crate) struct Column {
    plain: BinaryBuilder,
    /// None at the deepest level.
    lists: Option<Box<Lists>>,
    len: usize,
}

struct Lists {
    /// Per value: 1 for a list, and its index among those of its kind.
    kinds: Vec<i8>,
    places: Vec<i32>,
    /// Where each list starts among the elements.
    starts: Vec<i32>,
    elements: Column,
}

impl Column {
    pub fn new(depth: usize) -> Self {
        let (kinds, places, starts) = Default::default();
        let lists = depth
            .checked_sub(1)
            .map(|below| Box::new(Lists { kinds, places, starts, elements: Self::new(below) }));
        Self { plain: BinaryBuilder::with_capacity(0, 0), lists, len: 0 }
    }

    pub fn push(&mut self, text: Option<&str>) {
        if let Some(lists) = &mut self.lists {
            lists.kinds.push(0);
            lists.places.push((self.len - lists.starts.len()) as i32);
        }
        self.plain.append_option(text);
        self.len += 1;
    }

    /// The column of the elements that lie within so many of the last lists.
    pub fn open(&mut self, depth: usize) -> &mut Self {
        match (depth, self.lists.is_some()) {
            (1.., true) => self.lists.as_mut().expect("it is some").elements.open(depth - 1),
            _ => self,
        }
    }

    pub fn is_deeper(&self) -> bool {
        self.lists.is_some()
    }

    pub fn start_list(&mut self) {
        if let Some(lists) = &mut self.lists {
            lists.kinds.push(1);
            lists.places.push(lists.starts.len() as i32);
            lists.starts.push(lists.elements.len as i32);
            self.len += 1;
        }
    }

    pub fn take(&mut self) -> ArrayRef {
        let plain: ArrayRef = Arc::new(self.plain.finish());
        self.len = 0;
        let Some(lists) = &mut self.lists else { return plain };
        let ends = std::mem::take(&mut lists.starts).into_iter().chain([lists.elements.len as i32]);
        let (offsets, elements) = (OffsetBuffer::new(ends.collect()), lists.elements.take());
        let field = |array: &dyn Array| Arc::new(Field::new("", array.data_type().clone(), true));
        let listed: ArrayRef = Arc::new(ListArray::new(field(&elements), offsets, elements, None));
        let members = [(0, field(&plain)), (1, field(&listed))].into_iter().collect();
        let (kinds, places) = (std::mem::take(&mut lists.kinds), std::mem::take(&mut lists.places));
        let union =
            UnionArray::try_new(members, kinds.into(), Some(places.into()), vec![plain, listed]);
        Arc::new(union.expect("each value has a kind and a place"))
    }
}
