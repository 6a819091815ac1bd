//! One field of an Arrow array, by index and with no copy.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, OffsetSizeTrait};
use arrow_buffer::{ArrowNativeType, NullBuffer, ToByteSlice};
use arrow_schema::{DataType, TimeUnit};

use crate::cell::Cell;
use crate::error::{Error, Result, escape};
use crate::format::table::{Bytes, Field, Records};
use crate::time::{self, Kind, Time};

/// What a field holds at one index.
#[derive(Clone, Copy)]
pub(crate) enum Entry<'n, 'a> {
    Cell(Cell<'a>),
    /// The elements from the first index up to the second.
    List(&'n Node<'a>, usize, usize),
    /// The same for the keys and the values of a map.
    Map(&'n [Node<'a>; 2], usize, usize),
}

impl Entry<'_, '_> {
    pub const NULL: Self = Self::Cell(Cell::Null);
}

type ByIndex<'a, T> = Box<dyn Fn(usize) -> T + 'a>;

pub(crate) struct Node<'a> {
    nulls: Option<&'a NullBuffer>,
    inner: Inner<'a>,
    typed: Typed<'a>,
}

enum Inner<'a> {
    Cells(ByIndex<'a, Cell<'a>>),
    List(ByIndex<'a, Range<usize>>, Box<Node<'a>>),
    Map(ByIndex<'a, Range<usize>>, Box<[Node<'a>; 2]>),
    /// A struct, a dictionary, runs or a union: which child holds an index, and where.
    Indirect(ByIndex<'a, (usize, usize)>, Vec<Node<'a>>),
}

/// A field that holds one cell at each index.
pub(crate) struct Plain<'n, 'a> {
    nulls: Option<&'a NullBuffer>,
    cell: &'n dyn Fn(usize) -> Cell<'a>,
    typed: Typed<'a>,
}

/// The commonest kinds of array, whose cells are worth a loop of their own.
#[derive(Clone, Copy)]
enum Typed<'a> {
    Bytes(&'a [i8]),
    Integers(&'a [i32]),
    Longs(&'a [i64]),
    Singles(&'a [f32]),
    Doubles(&'a [f64]),
    Other,
}

impl<'a> Typed<'a> {
    fn of(array: &'a dyn Array) -> Self {
        match array.data_type() {
            DataType::Int8 => Self::Bytes(array.as_primitive::<Int8Type>().values()),
            DataType::Int32 => Self::Integers(array.as_primitive::<Int32Type>().values()),
            DataType::Int64 => Self::Longs(array.as_primitive::<Int64Type>().values()),
            DataType::Float32 => Self::Singles(array.as_primitive::<Float32Type>().values()),
            DataType::Float64 => Self::Doubles(array.as_primitive::<Float64Type>().values()),
            _ => Self::Other,
        }
    }
}

impl<'a> Plain<'_, 'a> {
    #[inline]
    pub fn get(&self, index: usize) -> Cell<'a> {
        match self.nulls.is_some_and(|nulls| nulls.is_null(index)) {
            true => Cell::Null,
            false => (self.cell)(index),
        }
    }

    /// Shows `visit` each of the `targets` with its cell, until it gives `None`.
    #[inline(always)]
    pub fn fill<T>(
        &self,
        targets: impl Iterator<Item = T>,
        mut visit: impl FnMut(T, Cell<'a>) -> Option<()>,
    ) -> Option<()> {
        macro_rules! each {
            ($values:expr, $cell:expr) => {
                for (index, (target, value)) in targets.zip($values).enumerate() {
                    match self.nulls.is_some_and(|nulls| nulls.is_null(index)) {
                        true => visit(target, Cell::Null)?,
                        false => visit(target, $cell(value))?,
                    }
                }
            };
        }
        match self.typed {
            Typed::Bytes(values) => each!(values, |&x: &i8| Cell::Integer(x.into())),
            Typed::Integers(values) => each!(values, |&x: &i32| Cell::Integer(x.into())),
            Typed::Longs(values) => each!(values, |&x| Cell::Integer(x)),
            Typed::Singles(values) => each!(values, |&x| Cell::Single(x)),
            Typed::Doubles(values) => each!(values, |&x| Cell::Double(x)),
            Typed::Other => each!(0.., self.cell),
        }
        Some(())
    }
}

impl<'a> Node<'a> {
    pub fn plain(&self) -> Option<Plain<'_, 'a>> {
        let Inner::Cells(cell) = &self.inner else { return None };
        Some(Plain { nulls: self.nulls, cell, typed: self.typed })
    }

    /// One for each of the `fields` that `records` were read with.
    pub fn of_each<'f>(
        records: &'a Records,
        fields: impl Iterator<Item = &'f Field>,
    ) -> Result<Vec<Self>> {
        fields.zip(&records.columns).map(|(field, column)| Self::of(column, field)).collect()
    }

    /// `column` is the array that the field's route starts from.
    pub fn of(column: &'a dyn Array, field: &Field) -> Result<Self> {
        Self::new(column, &field.route, field.bytes).map_err(|error| error.about(&field.path))
    }

    #[inline]
    pub fn get(&self, index: usize) -> Entry<'_, 'a> {
        match &self.inner {
            _ if self.nulls.is_some_and(|nulls| nulls.is_null(index)) => Entry::NULL,
            Inner::Cells(cell) => Entry::Cell(cell(index)),
            _ => self.get_nested(index),
        }
    }

    fn get_nested(&self, index: usize) -> Entry<'_, 'a> {
        match &self.inner {
            Inner::Cells(cell) => Entry::Cell(cell(index)),
            Inner::List(range, elements) => {
                let Range { start, end } = range(index);
                Entry::List(elements, start, end)
            }
            Inner::Map(range, pair) => {
                let Range { start, end } = range(index);
                Entry::Map(pair, start, end)
            }
            Inner::Indirect(place, children) => {
                let (child, index) = place(index);
                children[child].get(index)
            }
        }
    }

    /// `route` names the child to take in each struct on the way down.
    fn new(array: &'a dyn Array, route: &[String], bytes: Bytes) -> Result<Self> {
        let below = |child: &'a dyn Array| Self::new(child, route, bytes);
        let list = |range, child| Ok::<_, Error>(Inner::List(range, Box::new(below(child)?)));
        let inner = match array.data_type() {
            DataType::Struct(_) => {
                let (name, rest) = route.split_first().ok_or_else(|| unreadable(array))?;
                let child =
                    array.as_struct().column_by_name(name).ok_or_else(|| unreadable(array))?;
                Inner::Indirect(Box::new(|index| (0, index)), vec![Self::new(child, rest, bytes)?])
            }
            DataType::List(_) => {
                let array = array.as_list::<i32>();
                list(between(array.value_offsets()), array.values())?
            }
            DataType::LargeList(_) => {
                let array = array.as_list::<i64>();
                list(between(array.value_offsets()), array.values())?
            }
            DataType::ListView(_) => {
                let array = array.as_list_view::<i32>();
                list(sized(array.value_offsets(), array.value_sizes()), array.values())?
            }
            DataType::LargeListView(_) => {
                let array = array.as_list_view::<i64>();
                list(sized(array.value_offsets(), array.value_sizes()), array.values())?
            }
            DataType::FixedSizeList(_, size) => {
                let size = size.as_usize();
                let range = Box::new(move |index: usize| index * size..(index + 1) * size);
                list(range, array.as_fixed_size_list().values())?
            }
            DataType::Map(..) => {
                let map = array.as_map();
                Inner::Map(
                    between(map.value_offsets()),
                    Box::new([below(map.keys())?, below(map.values())?]),
                )
            }
            DataType::Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                let keys = cells(dictionary.keys(), bytes)?;
                let place = move |index| match keys(index) {
                    Cell::Integer(key) => (0, key as usize),
                    _ => (0, 0),
                };
                Inner::Indirect(Box::new(place), vec![below(dictionary.values())?])
            }
            DataType::RunEndEncoded(ends, _) => {
                let (place, values) = match ends.data_type() {
                    DataType::Int16 => runs::<Int16Type>(array),
                    DataType::Int32 => runs::<Int32Type>(array),
                    _ => runs::<Int64Type>(array),
                };
                Inner::Indirect(place, vec![below(values)?])
            }
            DataType::Union(members, _) => {
                let (union, ids): (_, Vec<_>) =
                    (array.as_union(), members.iter().map(|(id, _)| id).collect());
                let children =
                    ids.iter().map(|&id| below(union.child(id))).collect::<Result<_>>()?;
                let child = move |own: i8| ids.iter().position(|&id| id == own).unwrap_or(0);
                Inner::Indirect(
                    Box::new(move |at| (child(union.type_id(at)), union.value_offset(at))),
                    children,
                )
            }
            _ => Inner::Cells(cells(array, bytes)?),
        };
        Ok(Self { nulls: array.nulls(), inner, typed: Typed::of(array) })
    }
}

fn unreadable(array: &dyn Array) -> Error {
    let kind = escape(&array.data_type().to_string(), 60);
    Error::data(format!("it holds {kind}; store it as numbers or text"))
}

fn between<O: OffsetSizeTrait>(offsets: &[O]) -> ByIndex<'_, Range<usize>> {
    Box::new(|index| offsets[index].as_usize()..offsets[index + 1].as_usize())
}

fn sized<'a, O: OffsetSizeTrait>(starts: &'a [O], sizes: &'a [O]) -> ByIndex<'a, Range<usize>> {
    Box::new(|index| starts[index].as_usize()..(starts[index] + sizes[index]).as_usize())
}

fn runs<R: RunEndIndexType>(array: &dyn Array) -> (ByIndex<'_, (usize, usize)>, &dyn Array) {
    let array = array.as_run::<R>();
    (Box::new(|index| (0, array.get_physical_index(index))), array.values())
}

fn each<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    cell: impl Fn(&'a T::Native) -> Cell<'a> + 'a,
) -> ByIndex<'a, Cell<'a>> {
    let values: &[T::Native] = array.as_primitive::<T>().values();
    Box::new(move |index| cell(&values[index]))
}

fn integers<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array) -> ByIndex<'_, Cell<'_>> {
    each::<T>(array, |&number| Cell::Integer(number.into()))
}

fn decimals<T: DecimalType>(array: &dyn Array, scale: i8) -> ByIndex<'_, Cell<'_>> {
    each::<T>(array, move |number| Cell::Decimal(number.to_byte_slice(), scale))
}

fn times<T: ArrowPrimitiveType<Native: Into<i64>>>(
    array: &dyn Array,
    unit: i64,
    kind: Kind,
) -> ByIndex<'_, Cell<'_>> {
    each::<T>(array, move |&ticks| Cell::Time(Time { ticks: ticks.into(), unit, kind }))
}

fn cells(array: &dyn Array, bytes: Bytes) -> Result<ByIndex<'_, Cell<'_>>> {
    use TimeUnit::*;
    macro_rules! of {
        ($array:expr, $cell:expr) => {{
            let array = $array;
            Box::new(move |index| $cell(array.value(index)))
        }};
    }
    fn text(text: &str) -> Cell<'_> {
        Cell::Text(text.as_bytes())
    }
    let [second, milli, micro, nano] = [time::SECOND, 1_000_000, 1_000, 1];
    let zoned = |zone: &Option<_>| if zone.is_some() { Kind::Utc } else { Kind::Local };
    Ok(match array.data_type() {
        DataType::Null => Box::new(|_| Cell::Null),
        DataType::Boolean => of!(array.as_boolean(), |truth: bool| Cell::Integer(truth.into())),
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::UInt64 => each::<UInt64Type>(array, |&number| {
            number.try_into().map_or(Cell::Unsigned(number), Cell::Integer)
        }),
        DataType::Float16 => each::<Float16Type>(array, |number| Cell::Single(number.to_f32())),
        DataType::Float32 => each::<Float32Type>(array, |&number| Cell::Single(number)),
        DataType::Float64 => each::<Float64Type>(array, |&number| Cell::Double(number)),
        &DataType::Decimal32(_, scale) => decimals::<Decimal32Type>(array, scale),
        &DataType::Decimal64(_, scale) => decimals::<Decimal64Type>(array, scale),
        &DataType::Decimal128(_, scale) => decimals::<Decimal128Type>(array, scale),
        &DataType::Decimal256(_, scale) => decimals::<Decimal256Type>(array, scale),
        DataType::Utf8 => of!(array.as_string::<i32>(), text),
        DataType::LargeUtf8 => of!(array.as_string::<i64>(), text),
        DataType::Utf8View => of!(array.as_string_view(), text),
        DataType::Binary if bytes == Bytes::Text => of!(array.as_binary::<i32>(), Cell::Text),
        DataType::Binary => of!(array.as_binary::<i32>(), Cell::Binary),
        DataType::LargeBinary => of!(array.as_binary::<i64>(), Cell::Binary),
        DataType::BinaryView => of!(array.as_binary_view(), Cell::Binary),
        DataType::FixedSizeBinary(_) if bytes == Bytes::Uuid => {
            of!(array.as_fixed_size_binary(), Cell::Uuid)
        }
        DataType::FixedSizeBinary(16) if matches!(bytes, Bytes::Wide { .. }) => {
            let numbers = array.as_fixed_size_binary().value_data().as_chunks().0;
            let is_signed = bytes == Bytes::Wide { is_signed: true };
            Box::new(move |index| Cell::Wide(&numbers[index], is_signed))
        }
        DataType::FixedSizeBinary(_) => of!(array.as_fixed_size_binary(), Cell::Binary),
        DataType::Date32 => times::<Date32Type>(array, time::DAY, Kind::Date),
        DataType::Date64 => times::<Date64Type>(array, milli, Kind::Date),
        DataType::Timestamp(Second, zone) => {
            times::<TimestampSecondType>(array, second, zoned(zone))
        }
        DataType::Timestamp(Millisecond, zone) => {
            times::<TimestampMillisecondType>(array, milli, zoned(zone))
        }
        DataType::Timestamp(Microsecond, zone) => {
            times::<TimestampMicrosecondType>(array, micro, zoned(zone))
        }
        DataType::Timestamp(Nanosecond, zone) => {
            times::<TimestampNanosecondType>(array, nano, zoned(zone))
        }
        DataType::Time32(Second) => times::<Time32SecondType>(array, second, Kind::TimeOfDay),
        DataType::Time32(_) => times::<Time32MillisecondType>(array, milli, Kind::TimeOfDay),
        DataType::Time64(Microsecond) => {
            times::<Time64MicrosecondType>(array, micro, Kind::TimeOfDay)
        }
        DataType::Time64(_) => times::<Time64NanosecondType>(array, nano, Kind::TimeOfDay),
        DataType::Duration(Second) => times::<DurationSecondType>(array, second, Kind::Duration),
        DataType::Duration(Millisecond) => {
            times::<DurationMillisecondType>(array, milli, Kind::Duration)
        }
        DataType::Duration(Microsecond) => {
            times::<DurationMicrosecondType>(array, micro, Kind::Duration)
        }
        DataType::Duration(Nanosecond) => {
            times::<DurationNanosecondType>(array, nano, Kind::Duration)
        }
        _ => return Err(unreadable(array)),
    })
}
