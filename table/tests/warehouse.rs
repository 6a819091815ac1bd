//! What warehouses and joins write: nested records, and their own kinds of text and type.

mod support;

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, MapBuilder, StringBuilder};
use arrow_array::*;
use arrow_buffer::i256;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rankope_table::{Encoding, Extent, Log, Provenance, Reader, Source, key};
use support::*;

#[test]
fn a_key_that_a_line_or_a_whole_part_lacks_is_null() {
    let filler = format!(
        "{{\"impression\":1,\"item\":\"a\",\"position\":1,\"note\":\"{}\"}}\n",
        "x".repeat(1 << 21)
    );
    let late = "{\"impression\":1,\"item\":\"b\",\"position\":2,\"click\":1,\"cluster\":5}\n";
    let expected = "impression,item,position,click,cluster\n1,a,1,0,5\n1,b,2,1,5\n";
    assert_same(format!("{filler}{late}"), "", expected);
    assert_eq!(
        content(&reader(&[&filler, late], "").read().unwrap().batch),
        content(&read(expected, "").batch)
    );
}

/// `PLAIN` with an impression a line, and `more` keys in each.
fn lines(more: [&str; 2]) -> String {
    let lists = [r#""item":["a","b"],"click":[0,1]"#, r#""item":["c","a"],"click":[1,0]"#];
    (1..)
        .zip(lists)
        .zip(more)
        .map(|((id, lists), more)| format!("{{\"impression\":{id},{lists},{more}}}\n"))
        .collect()
}

#[test]
fn what_is_unused_cannot_matter() {
    for more in [
        [r#""history":[{"query":"lamp","position":3,"click":1,"item":"z"}]"#, r#""history":[]"#],
        [r#""tags":[null,{"position":1},[2]]"#, r#""tags":{"a":1e999,"a":-Infinity}"#],
        [r#""widget":{"position":4,"click":0}"#, r#""widget":7"#],
    ] {
        assert_same(lines(more), "", PLAIN);
    }
    let flat =
        r#"{"item":"a","position":1,"click":1,"ads":[{"position":9,"click":0},{"item":"b"}]}"#;
    assert_same(flat, "", "item,position,click\na,1,1\n");
    assert!(has_note(&read(lines([r#""old":[{"position":3}]"#; 2]), ""), "unrelated-list"));
}

#[test]
fn nested_fields_are_found_by_their_lists_or_their_paths() {
    let priced = with_columns("f_price", ["1", "2", "4", "3"]);
    for log in [
        lines([r#""more":[{"f_price":1},{"f_price":2}]"#, r#""more":[{"f_price":3},{"f_price":4}]"#]),
        r#"{"impression":1,"position":9,"page":{"item":["a","b"],"position":[1,2],"click":[0,1],"f_price":[1,2]}}
           {"impression":2,"page":{"item":["c","a"],"position":[1,2],"click":[1,0],"f_price":[3,4]}}"#.into(),
        r#"{"searches":[{"impression":1,"hits":[{"doc":{"item":"a"},"click":0,"f_price":1},{"doc":{"item":"b"},"click":1,"f_price":2}]},
           {"impression":2,"hits":[{"doc":{"item":"c"},"click":1,"f_price":3},{"doc":{"item":"a"},"click":0,"f_price":4}]}]}"#.replace('\n', ""),
    ] {
        assert_same(log, "", &priced);
    }
    let nested = r#"{"hits":[{"at":{"n":2},"id":"a","click":1}],"meta":{"id":5}}"#;
    let paths = "--column position=hits.at.n --column item=hits.id --column impression=meta.id";
    assert_same(nested, paths, "impression,item,position,click\n5,a,2,1\n");
}

#[test]
fn vectors_and_tags_are_features() {
    let vectors =
        lines([r#""x_v":[0.5,2],"f_v":[[1,2.5],[3,4]]"#, r#""x_v":[1,3],"f_v":[[5,6],[7,9]]"#]);
    assert_same(
        &vectors,
        "",
        &with_columns(
            "x_v_0,x_v_1,f_v_0,f_v_1",
            ["0.5,2,1,2.5", "0.5,2,3,4", "1,3,7,9", "1,3,5,6"],
        ),
    );
    let copies = lines([r#""x_hour":[5,5]"#, r#""x_hour":[6,null]"#]);
    assert_same(copies, "", &with_columns("x_hour", ["5", "5", "6", "6"]));
    let tags = lines([r#""f_t":[["Sale","new"],[]]"#, r#""f_t":[null,["sale"]]"#]);
    let expected = with_columns("f_t.new,f_t.sale", ["1,1", "0,0", "0,1", "0,0"]);
    assert_same(&tags, "", &expected);
    // A model's members are read from a log that shows none of them.
    let encoding = read(&tags, "").encoding;
    let batch =
        reader(&[&lines([r#""f_t":[["old"],[]]"#; 2])], "").stream(&encoding).unwrap().next();
    assert_eq!(batch.unwrap().unwrap().features, [0.0; 8]);
}

#[test]
fn an_empty_result_page_is_an_impression() {
    for log in [
        lines([r#""a":1"#; 2]) + r#"{"impression":3,"item":[],"click":[]}"#,
        lines([r#""a":1"#; 2]) + r#"{"impression":3}"#,
        format!("{PLAIN}3,,,\n"),
    ] {
        let batch = read(log, "").batch;
        assert_eq!((batch.keys, batch.candidate_offsets), (vec![1, 2, 3], vec![0, 2, 4, 4]));
    }
}

#[test]
fn what_joins_leave() {
    let joined = PLAIN.replace(",0\n", ",\n");
    assert_same(&joined, "", PLAIN);
    assert!(has_note(&read(&joined, ""), "null-clicks"));
    assert_refused(joined.replace(",1\n", ",\n"), "", &["`click`", "0 or 1"]);

    let padded =
        |mask: &str| format!(r#"{{"item":["a","b",0,0],"click":[0,1,0,0],"mask":{mask}}}"#);
    assert_same(padded("[true,true,false,false]"), "", r#"{"item":["a","b"],"click":[0,1]}"#);
    assert_refused(padded("[0,0,1,1]"), "", &["`mask`", "clicked row"]);

    let pages = "impression,item,position,click,page\n1,a,1,0,1\n1,b,2,0,1\n1,c,1,1,2\n2,a,1,0,home\n3,a,3,1,2\n3,b,1,0,1\n";
    let joined =
        "impression,item,position,click\n1,a,1,0\n1,b,2,0\n1,c,3,1\n2,a,1,0\n3,a,3,1\n3,b,1,0\n";
    assert_same(pages, "", joined);
    assert_refused(pages.replace("page", "p"), "", &["line 4", "--column page=NAME"]);
}

#[test]
fn text_as_warehouses_write_it() {
    let titled = |title: &str| with_columns("title", [title, "x", "y", title]);
    for title in [
        r#""27\" screen, black""#,
        r#""ends in \"""#,
        r"a\,b",
        r#""C:\""#,
        "\"two\nlines, \\\"quoted\\\"\"",
    ] {
        assert_same(titled(title), "", PLAIN);
    }
    for title in ["\"Best buy", "27\"", "\"Best\" buy", "\"two\nlines\""] {
        assert_same(titled(title).replace(',', "\t"), "", PLAIN);
    }
    assert_eq!(read("item,click\n\"a\\\"b\",1\n", "").batch.items, [key("a\"b")]);
    let packed = zstd::encode_all(PLAIN.as_bytes(), 3).unwrap();
    assert_same(&packed, "", PLAIN);
    assert_refused(&packed[..packed.len() - 3], "", &["zstd", "cut short"]);
    assert_refused("1,a,1,0\n1,b,2,1\n", "", &["no header"]);
    assert_same(
        "item,click,f_cafe\u{301}\ncafe\u{301},1,e\u{301}\nb,0,x\n",
        "",
        "item,click,f_café\ncafé,1,é\nb,0,x\n",
    );
}

#[test]
fn ranks_and_conditional_propensities_yield_to_what_0_1_0_read() {
    let batch = read(
        with_columns("target_rank,conditional_propensity", ["2,0.5", ",0.25", "0,0.5", "1,0.75"]),
        "",
    )
    .batch;
    let of_slots = batch
        .shown
        .iter()
        .zip([0, 0, 2, 2])
        .map(|(&a, first)| batch.targets[0].scores[first + a as usize]);
    assert_eq!(of_slots.collect::<Vec<_>>(), [-2.0, f64::NEG_INFINITY, -1.0, 0.0]);
    assert_eq!(batch.logging.prefix, [0.5, 0.125, 0.75, 0.375]);
    let both = with_columns(
        "target_score,logging_score,target_rank,conditional_propensity,mask",
        ["1,2,x,y,0"; 4],
    );
    assert_same(both, "", &with_columns("target_score,logging_score", ["1,2"; 4]));
}

#[test]
fn a_column_of_users_that_is_not_used_gets_a_note() {
    let notes = |args| read(with_columns("session_id,User ID", ["1,2"; 4]), args).summary.notes;
    assert!(notes("")[0].message.contains("cluster=User ID"));
    assert!(notes("--column cluster=user_id").is_empty() && notes("--column cluster=").is_empty());
}

fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    let rows = columns[0].1.len() as i64;
    let own: [(_, ArrayRef); 3] = [
        ("impression", Arc::new(Int64Array::from_iter_values(0..rows))),
        ("position", Arc::new(Int8Array::from(vec![1; rows as usize]))),
        ("click", Arc::new(BooleanArray::from(vec![true; rows as usize]))),
    ];
    RecordBatch::try_from_iter(own.into_iter().chain(columns)).unwrap()
}

fn parquet(batch: &RecordBatch) -> Source {
    let properties =
        WriterProperties::builder().set_compression(Compression::BROTLI(Default::default()));
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    Source::Bytes(writer.into_inner().unwrap().into())
}

/// A table is read alike from memory and from Parquet.
fn typed(columns: Vec<(&str, ArrayRef)>, encoding: Option<&Encoding>) -> Log {
    let batch = batch(columns);
    let sources = [
        parquet(&batch),
        Source::Arrow(
            batch.schema(),
            vec![batch.slice(0, 1), batch.slice(1, batch.num_rows() - 1)],
        ),
    ];
    let [stored, held] = sources.map(|source| {
        Reader::new([source], &flags("")).unwrap().read_all(encoding, Extent::Whole).unwrap()
    });
    assert_eq!(content(&stored.batch), content(&held.batch));
    held
}

const DAY: i64 = 19_783;

fn times() -> [ArrayRef; 6] {
    let [first, second] = [DAY * 86_400, (DAY + 2) * 86_400];
    [
        Arc::new(Date32Array::from(vec![DAY as i32, DAY as i32 + 2])),
        Arc::new(TimestampSecondArray::from(vec![first, second])),
        Arc::new(
            TimestampMicrosecondArray::from(vec![first * 1_000_000, second * 1_000_000])
                .with_timezone("+02:00"),
        ),
        Arc::new(TimestampNanosecondArray::from(vec![
            first * 1_000_000_000,
            second * 1_000_000_000,
        ])),
        Arc::new(StringArray::from(vec!["2024-03-01", "2024-03-03T02:00:00.000+02:00"])),
        Arc::new(StringArray::from(vec!["2024-03-01 00:00:00 UTC", "2024-03-02 19:00-05"])),
    ]
}

#[test]
fn a_time_is_its_seconds_in_any_unit_or_spelling() {
    for column in times() {
        assert_eq!(typed(vec![("x_day", column)], None).batch.context, [-172_800.0, 0.0]);
    }
}

#[test]
fn an_id_or_a_number_is_its_value_in_any_type() {
    let billion = 1_000_000_000;
    let columns: [ArrayRef; 5] = [
        Arc::new(
            Decimal128Array::from(vec![7 * billion, 20 * billion])
                .with_precision_and_scale(38, 9)
                .unwrap(),
        ),
        Arc::new(
            Decimal256Array::from(
                [7, 20].map(|n| i256::from(n) * i256::from(10).wrapping_pow(60)).to_vec(),
            )
            .with_precision_and_scale(76, 60)
            .unwrap(),
        ),
        Arc::new(Float32Array::from(vec![7.0, 20.0])),
        Arc::new(BinaryArray::from(vec![&b"7"[..], b"20"])),
        Arc::new(["7", "20"].into_iter().collect::<DictionaryArray<types::UInt8Type>>()),
    ];
    for column in columns {
        let batch = typed(vec![("item", column.clone()), ("f_size", column)], None).batch;
        assert_eq!((batch.items, batch.features), (vec![7, 20], vec![7.0, 20.0]));
    }
    let raw =
        typed(vec![("item", Arc::new(BinaryArray::from(vec![&[0xff, 0][..], &[0xff, 1]])))], None);
    assert_eq!(raw.batch.items, [key("0xff00"), key("0xff01")]);
    let rounded = typed(vec![("cluster", Arc::new(Float64Array::from(vec![2e18, 3e18])))], None);
    assert_eq!(warnings(&rounded), ["rounded-ids"]);
}

#[test]
fn a_map_has_a_feature_for_each_key() {
    let mut map = MapBuilder::new(None, StringBuilder::new(), Float64Builder::new());
    for pairs in [[("b", 1.0), ("a", 2.0)], [("a", 3.0), ("b", 4.0)]] {
        for (key, value) in pairs {
            map.keys().append_value(key);
            map.values().append_value(value);
        }
        map.append(true).unwrap();
    }
    let log = typed(vec![("f_m", Arc::new(map.finish()))], None);
    assert_eq!(log.encoding.columns().collect::<Vec<_>>(), ["f_m.a", "f_m.b"]);
    assert_eq!(log.batch.features, [2.0, 1.0, 3.0, 4.0]);
}

#[test]
fn a_model_of_0_1_0_reads_columns_as_it_did() {
    let encoding = |space: &str, code: &str| {
        let label = format!(
            r#"{{"encoding":{space}{{"context":[{{"column":"x_day","code":{code}}}],"features":[]}},"log":1}}"#
        );
        Provenance::of_label(label.as_bytes()).encoding
    };
    let [dates, ..] = times();
    let ids: ArrayRef = Arc::new(Float64Array::from(vec![7.0, 8.0]));
    // The command took a date's stored days, and a float's text.
    let days = encoding(
        "",
        r#"{"number":{"offset":19783.0,"scale":1.0,"fill":19783.0,"indicator":false}}"#,
    );
    let batch = typed(vec![("x_day", dates.clone()), ("item", ids.clone())], Some(&days)).batch;
    assert_eq!((batch.context, batch.items), (vec![0.0, 2.0], vec![key("7.0"), key("8.0")]));
    // Python took the date's text as a category, and a whole float as an integer.
    let category = 0x7ff8 << 48 | xxhash_rust::xxh3::xxh3_64(b"2024-03-03") >> 13;
    let categories = encoding(" ", &format!(r#"{{"categories":[{category}]}}"#));
    let batch = typed(vec![("x_day", dates), ("item", ids)], Some(&categories)).batch;
    assert_eq!((batch.context, batch.items), (vec![0.0, 1.0], vec![7, 8]));
    let text = reader(&["item,click,x_day\ne\u{301},1,2024-03-03\n"], "")
        .stream(&categories)
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert_eq!((text.context, text.items), (vec![1.0], vec![key("e\u{301}")]));
}

fn texts(cells: &[Option<&str>]) -> ArrayRef {
    Arc::new(StringArray::from(cells.to_vec()))
}

#[test]
fn only_a_text_file_has_marks_for_a_missing_value() {
    let countries = texts(&[Some("NA"), None, Some("ZA")]);
    let prices = texts(&[Some("1.5"), Some("NA"), Some("4")]);
    let columns = vec![("query", countries.clone()), ("x_land", countries), ("f_price", prices)];
    let log = typed(columns.clone(), None);
    assert_eq!((log.batch.queries[0], log.batch.context_width), (key("NA"), 3));
    assert_eq!(log.batch.features, [1.5, 0.0, 4.0, 1.0, 4.0, 0.0]);
    let earlier =
        Provenance::of_label(br#"{"encoding":{"context":[],"features":[],"rules":"by-value"}}"#);
    assert_ne!(typed(columns, Some(&earlier.encoding)).batch.queries[0], key("NA"));

    let plain = with_columns("query,f_a", [",1", ",", "7,2", "7,"]);
    assert_same(with_columns("query,f_a", ["NA,1", r"\\N,\\N", "7,2", "7,NA"]), "", &plain);
}

#[test]
fn an_id_of_fixed_width_is_its_text() {
    let padded = FixedSizeBinaryArray::try_from_iter([b"boot\0\0", b"sandal"].into_iter()).unwrap();
    let expected = ["boot", "sandal"].map(key);
    assert_eq!(typed(vec![("item", Arc::new(padded))], None).batch.items, expected);
    for padding in ["\0\0", r"\0\0"] {
        let log =
            format!("impression\titem\tposition\tclick\n1\tboot{padding}\t1\t0\n2\tsandal\t1\t0\n");
        assert_eq!(read(log, "").batch.items, expected);
    }
}

#[test]
fn letters_are_amounts_and_a_date_is_read_or_named() {
    assert_eq!(
        read(with_columns("y_sold", ["f", "t", "f", "F"]), "").batch.outcomes,
        [0.0, 1.0, 0.0, 0.0]
    );
    let dated = |days: [&str; 2]| with_columns("x_day", [days[0], days[0], days[1], days[1]]);
    assert_same(dated(["2025/03/01", "2025/03/09"]), "", &dated(["2025-03-01", "2025-03-09"]));
    for days in [["01/03/2025", "02/03/2025"], ["1.3.2025 10:00", "2.3.2025 10:00"]] {
        assert_eq!(warnings(&read(dated(days), "")), ["ambiguous-date"]);
    }
    assert_eq!(warnings(&read(dated(["1.2.10", "1.2.11"]), "")), [""; 0]);
}

#[test]
fn an_arrow_stream_is_read_whole_or_refused() {
    let batch = batch(vec![("item", texts(&[Some("a"), Some("b"), Some("c")]))]);
    let mut writer = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    [batch.slice(0, 1), batch.slice(1, 2)].iter().for_each(|part| writer.write(part).unwrap());
    let bytes = writer.into_inner().unwrap();
    for form in [bytes.clone(), gzip(&bytes)] {
        assert_eq!(read(form, "").batch.items, ["a", "b", "c"].map(key));
    }
    assert_refused([&bytes[..], &bytes].concat(), "", &["more follows"]);
    for len in 4..bytes.len() {
        assert_refused(&bytes[..len], "", &["Arrow"]);
    }
}
