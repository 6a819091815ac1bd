//! One log gives one batch, however it was saved.

mod support;

use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use rankope_table::{Reader, read_bytes};
use support::*;

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    LOG.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect()
}

#[test]
fn text_encodings() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{LOG}");
    assert_same(&marked, "", LOG);
    for text in [&marked, LOG] {
        assert_same(utf16(text, u16::to_le_bytes), "", LOG);
        assert_same(utf16(text, u16::to_be_bytes), "", LOG);
    }
    let legacy = encoding_rs::WINDOWS_1252.encode(LOG).0;
    assert_same(&legacy, "", LOG);
    assert!(has_note(&read(&legacy, ""), "legacy-encoding"));
    let japanese = LOG.replace("café", "表").replace("grün", "緑");
    assert_same(encoding_rs::SHIFT_JIS.encode(&japanese).0, "--encoding shift_jis", &japanese);
}

#[test]
fn line_ends_and_empty_rows() {
    for end in ["\r\n", "\r", "\n\n", "\n,,,,,,,,\n", "\n  \n", ",\n"] {
        assert_same(LOG.replace('\n', end), "", LOG);
    }
    assert_same(LOG.trim_end(), "", LOG);
}

#[test]
fn delimiters_and_decimal_commas() {
    for delimiter in ["\t", ";", "|", " , "] {
        assert_same(LOG.replace(',', delimiter), "", LOG);
    }
    assert_same(LOG.replace(',', ":"), "--delimiter :", LOG);
    let european = LOG.replace(',', ";").replace('.', ",");
    assert_same(&european, "", LOG);
    assert_same(european.replace("1200,25", "1.200,25"), "", LOG);
}

#[test]
fn an_ambiguous_number_asks_for_the_mark() {
    let log = "click;f_price\n0;1,234\n1;7\n";
    assert_refused(log, "", &["line 2", "`f_price`", "`1,234`", "--decimal"]);
    assert_same(log, "--decimal comma", "click,f_price\n0,1.234\n1,7\n");
    assert_same(log, "--decimal point", "click,f_price\n0,1234\n1,7\n");
    assert_refused("click;f_price\n0;1,5\n1;2.5\n", "", &["line 3", "decimal mark"]);
}

#[test]
fn quoted_cells() {
    assert_same(each_line(|_, line| format!("\"{}\"", line.replace(',', "\",\""))), "", LOG);
    let log = read("item,click\n\"a,\"\"b\"\"\nc\",1\n", "");
    assert_eq!(log.batch.items, [rankope_table::key("a,\"b\"\nc")]);
    assert_refused("item,click\n\"a\nb\",1\nc,7\n", "", &["line 4"]);
    assert_refused("item,click\na,0\n\"b,c,1\nc,0\n", "", &["line 3", "not closed"]);
}

#[test]
fn a_file_that_quotes_nothing_keeps_its_quotes_and_its_rows() {
    let queries = [r#""red" shoes"#, r#""open"#, r#"27" screen"#, r#""a\, b"#, r#"end""#];
    let log = read(table("click,query,item", 5, |row| format!("0,{},a", queries[row])), "");
    let sorted = |mut keys: Vec<u64>| {
        keys.sort_unstable();
        keys
    };
    let expected = queries.map(|query| rankope_table::key(&query.replace(r"\,", ",")));
    assert_eq!(sorted(log.batch.queries), sorted(expected.into()));
    // A quoted line break stays one, although each of its lines has enough commas for a row.
    let prose = "click,item,query\n0,a,\"one\ntwo, three, four, five\"\n";
    assert_eq!(read(prose, "").batch.queries, [rankope_table::key("one\ntwo, three, four, five")]);
}

#[test]
fn headers() {
    assert_same(format!("Clicks by position, March\n\n{LOG}"), "", LOG);
    assert_same(format!("sep=,\n{LOG}"), "", LOG);
    assert_same(
        each_line(
            |i, line| if i == 0 { line.to_uppercase().replace('_', " ") } else { line.into() },
        ),
        "",
        LOG,
    );
    assert_same(
        each_line(|i, line| if i == 0 { format!(",{line}") } else { format!("{i},{line}") }),
        "",
        LOG,
    );
    assert_same(each_line(|_, line| line.rsplit(',').collect::<Vec<_>>().join(",")), "", LOG);
    assert_same(
        LOG.replace("2,café", &format!("{}\n2,café", LOG.lines().next().unwrap())),
        "",
        LOG,
    );
}

#[test]
fn clicks_and_empty_cells_as_tools_spell_them() {
    let plain = "impression,item,position,click\n1,a,1,1\n1,b,2,0\n1,c,,\n";
    for (yes, no, none) in [
        ("true", "false", "NA"),
        ("TRUE", "False", "null"),
        ("1.0", "0.0", "NaN"),
        ("t", "f", "\\N"),
    ] {
        let log = format!(
            "impression,item,position,click\n1,a,1.0,{yes}\n1,b,2.0,{no}\n1,c,{none},{none}\n"
        );
        assert_same(log, "", plain);
    }
}

#[test]
fn rows_in_any_order() {
    let without_items = table("impression,position,click,target_score", 40, |i| {
        format!("{},{},{},{}", i / 4, i % 4 + 1, u8::from(i % 3 == 0), i % 2)
    });
    let without_ids =
        table("item,position,click", 40, |i| format!("{},{},{}", i % 5, i % 3 + 1, i % 2));
    for log in [LOG, &without_items, &without_ids] {
        (0..10).for_each(|seed| assert_same(shuffled(log, seed), "", log));
    }
}

#[test]
fn a_row_of_another_width_is_refused() {
    assert_refused("item,click\na,0\nb,c,1\n", "", &["line 3", "3 cells"]);
    assert_refused("item,position,click\na,1,0\nb,1", "", &["line 3", "cut short"]);
}

#[test]
fn gzip_whole_in_members_and_cut_short() {
    assert_same(gzip(LOG), "", LOG);
    assert_same([gzip(&LOG[..90]), gzip(&LOG[90..])].concat(), "", LOG);
    let packed = gzip(LOG);
    assert_refused(&packed[..packed.len() - 4], "", &["gzip", "cut short"]);
}

#[test]
fn other_files_get_a_remedy() {
    assert_refused("", "", &["empty"]);
    assert_refused("item,click\n", "", &["no rows"]);
    assert_refused(b"PK\x03\x04....", "", &["spreadsheet"]);
    assert_refused(b"\xfd7zXZ....", "", &["xz -dc"]);
    assert_refused(b"ORC\n\x0b\n\x03\0\0\0\x12", "", &["ORC", "convert"]);
    assert_refused(b"Obj\x01\x04\x14avro.codec", "", &["Avro", "convert"]);
    assert_eq!(read("ORCID,click\n7,1\n", "").batch.clicks, [1]);
    assert_refused("[{\"click\": 1}]", "", &["jq"]);
    assert_refused("# March\n{\"click\": 1}\n", "", &["line 1", "JSON Lines"]);
}

const LISTS: &str = "\
impression,item,position,click,x_age
1,18446744073709551615,2,1,0.1
1,7,1,0,0.1
1,8,,,0.1
2,7,1,1,2.5
";

const JSON_ARRAYS: &str = r#"
{"impression":1,"x_age":0.1,"item":[18446744073709551615,7,8],"position":[2,1,null],"click":[1,0,null]}
{"impression":2,"x_age":2.5,"item":[7],"position":[1],"click":[true],"other":{"a":[1]}}
"#;

#[test]
fn json_lines() {
    let rows = r#"{"impression":1,"item":18446744073709551615,"position":2,"click":true,"x_age":0.1}
        {"click":0,"impression":"1","item":"\u0037","position":1}
        {"impression":1,"item":8,"position":NaN,"click":null,"x_age":0.1,"note":"\"NaN"}
        {"impression":2,"item":7,"position":1,"click":1,"x_age":2.5}"#;
    let objects = r#"{"impression":1,"x_age":0.1,"results":[{"item":18446744073709551615,"position":2,"click":1},{"item":7,"position":1,"click":0},{"item":8}]}
        {"impression":2,"x_age":2.5,"results":[{"item":7,"position":1,"click":1}]}"#;
    for log in [rows, JSON_ARRAYS, objects] {
        assert_same(log, "", LISTS);
        assert_same(gzip(log), "", LISTS);
    }
}

#[test]
fn json_arrays_need_no_ids_or_positions() {
    let log = read(r#"{"items":[9,4],"clicks":[0,1]}"#, "");
    assert_eq!(
        (log.batch.items, log.batch.shown, log.batch.clicks),
        (vec![4, 9], vec![1, 0], vec![0, 1])
    );
    assert_refused(
        r#"{"item":[9,4],"click":[0]}"#,
        "",
        &["line 1", "`item` has 2", "`click` has 1"],
    );
    assert_refused("{\"click\":0}\n{\"click\":", "", &["line 2", "JSON"]);
}

/// A column's values, definition levels and repetition levels.
type Column<'a> = (&'a [f64], &'a [i16], &'a [i16]);

/// Writes -1 in an unsigned column as its largest value.
fn parquet(schema: &str, compression: Compression, groups: &[&[Column]]) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message log {{ {schema} }}")).unwrap());
    let properties = Arc::new(WriterProperties::builder().set_compression(compression).build());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, properties).unwrap();
    for columns in groups {
        let mut group = file.next_row_group().unwrap();
        for &(values, definitions, repetitions) in *columns {
            let [definitions, repetitions] =
                [definitions, repetitions].map(|l| Some(l).filter(|l| !l.is_empty()));
            let mut column = group.next_column().unwrap().unwrap();
            macro_rules! write {
                ($writer:ident, $convert:expr) => {
                    $writer.write_batch(
                        &values.iter().map($convert).collect::<Vec<_>>(),
                        definitions,
                        repetitions,
                    )
                };
            }
            match column.untyped() {
                ColumnWriter::BoolColumnWriter(writer) => write!(writer, |&value| value == 1.0),
                ColumnWriter::Int32ColumnWriter(writer) => write!(writer, |&value| value as i32),
                ColumnWriter::Int64ColumnWriter(writer) => write!(writer, |&value| value as i64),
                ColumnWriter::FloatColumnWriter(writer) => write!(writer, |&value| value as f32),
                ColumnWriter::DoubleColumnWriter(writer) => write!(writer, |&value| value),
                ColumnWriter::ByteArrayColumnWriter(writer) => {
                    write!(writer, |value| value.to_string().as_str().into())
                }
                _ => unreachable!(),
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

fn flat_parquet(compression: Compression) -> Vec<u8> {
    let schema = "required binary impression (UTF8); required int64 item (UINT_64); optional double position;
                  optional boolean click; required float x_age;";
    let first: [Column; 5] = [
        (&[1.0, 1.0], &[], &[]),
        (&[-1.0, 7.0], &[], &[]),
        (&[2.0, 1.0], &[1, 1], &[]),
        (&[1.0, 0.0], &[1, 1], &[]),
        (&[0.1, 0.1], &[], &[]),
    ];
    let second: [Column; 5] = [
        (&[1.0, 2.0], &[], &[]),
        (&[8.0, 7.0], &[], &[]),
        (&[1.0], &[0, 1], &[]),
        (&[1.0], &[0, 1], &[]),
        (&[0.1, 2.5], &[], &[]),
    ];
    parquet(schema, compression, &[&first, &second])
}

fn nested_parquet() -> Vec<u8> {
    let schema = "required int32 impression; required int32 x_age (DECIMAL(5,1));
        required group item (LIST) { repeated group list { required int64 element (UINT_64); } }
        optional group results (LIST) { repeated group list { required group element {
            optional int32 position; optional int32 click; } } }";
    let columns: [Column; 5] = [
        (&[1.0, 3.0, 2.0], &[], &[]),
        (&[1.0, 0.0, 25.0], &[], &[]),
        (&[-1.0, 7.0, 8.0, 7.0], &[1, 1, 1, 0, 1], &[0, 1, 1, 0, 0]),
        (&[2.0, 1.0, 1.0], &[3, 3, 2, 0, 3], &[0, 1, 1, 0, 0]),
        (&[1.0, 0.0, 1.0], &[3, 3, 2, 0, 3], &[0, 1, 1, 0, 0]),
    ];
    parquet(schema, Compression::UNCOMPRESSED, &[&columns])
}

#[test]
fn parquet_flat_and_with_lists() {
    let (gzipped, zstd) =
        (Compression::GZIP(Default::default()), Compression::ZSTD(Default::default()));
    for compression in
        [Compression::UNCOMPRESSED, Compression::SNAPPY, Compression::LZ4_RAW, gzipped, zstd]
    {
        assert_same(flat_parquet(compression), "", LISTS);
    }
    let with_empty_page = format!("{LISTS}3,,,,0\n");
    assert_same(nested_parquet(), "", &with_empty_page);
    assert_same(gzip(nested_parquet()), "", &with_empty_page);
    let bad = parquet("required int32 click;", Compression::SNAPPY, &[&[(&[0.0, 5.0], &[], &[])]]);
    assert_refused(bad, "", &["row 2", "`click`"]);
    let repetitions: Vec<_> = (0..70_000).map(|index| i16::from(index > 0)).collect();
    let long = parquet(
        "repeated int32 click;",
        zstd,
        &[&[(&vec![0.0; 70_000], &vec![1; 70_000], &repetitions)]],
    );
    assert_refused(long, "", &["`click`", "limit of 65535"]);
}

#[test]
fn files_of_different_formats_make_one_log() {
    let folder = tempfile::tempdir().unwrap();
    let (first, second) = (folder.path().join("a.parquet"), folder.path().join("b.gz"));
    let more = "x_age,click,position,item,impression\n2.5,0,2,8,2\n4,1,1,7,5\n";
    std::fs::write(&first, nested_parquet()).unwrap();
    std::fs::write(&second, gzip(more)).unwrap();
    let log = Reader::new([&first, &second], &flags("")).unwrap().read().unwrap();
    assert_eq!(
        content(&log.batch),
        content(&read(format!("{LISTS}3,,,,0\n2,8,2,0,2.5\n5,7,1,1,4\n"), "").batch)
    );
    assert!(log.batch.locate_impression(3).unwrap().to_string().ends_with("b.gz, line 3"));
}

#[test]
fn no_cut_or_changed_byte_panics() {
    let samples = [
        LOG.into(),
        JSON_ARRAYS.into(),
        gzip(LOG),
        flat_parquet(Compression::SNAPPY),
        nested_parquet(),
    ];
    let choices = [flags(""), flags("--candidates all --cap-clicks")];
    for sample in samples {
        for at in 0..sample.len() {
            let changed = [0, 0xff, b'"', b'\n', b',', b'0', sample[at] ^ 1].map(|byte| {
                let mut changed = sample.clone();
                changed[at] = byte;
                changed
            });
            for bytes in changed.iter().map(Vec::as_slice).chain([&sample[..at]]) {
                if let Err(error) = read_bytes(bytes, &choices[at % 2]) {
                    assert!(!error.to_string().contains(char::is_control), "{error:?}");
                }
            }
        }
    }
}
