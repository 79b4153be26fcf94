use ::parquet::data_type::*;
use ::parquet::file::metadata::KeyValue;
use ::parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use ::parquet::schema::parser::parse_message_type;

use super::*;
use crate::table::{Table, Values};

fn table(text: &str) -> Table {
    read(text.as_bytes(), &Dialect::default()).unwrap_or_else(|e| panic!("{text:?}: {e}")).table()
}

fn complaint(text: &str) -> String {
    read(text.as_bytes(), &Dialect::default()).unwrap_err()
}

fn expected() -> Table {
    Table::new().with("g", vec![0.07, 0.5]).with("time", vec![1234.5, -0.002])
}

#[test]
fn every_way_of_saving_a_sheet_gives_the_same_table() {
    for text in [
        "g,time\n0.07,1234.5\n0.5,-0.002",
        "\u{feff}g,time\r\n0.07,1234.5\r\n0.5,-0.002\r\n",
        "g;time\n0,07;1234,5\n0,5;-0,002\n",
        "g;time\n0,07;1.234,5\n0,5;−2,00E-03\n",
        "g\ttime\n7%\t1\u{a0}234,5\n50 %\t-0,002\n",
        "g|time\n.07|1'234.5\n+.5|-2e-3\n",
        "\"g\", \"time\"\n\"0,07\",\"1234,5\"\n\"0,5\",\"-0,002\"\n",
        "g,time\n0.07,\"1,234.5\"\n0.5,-0.002\n",
        "sep=;\ng;time\n0.07;1234.5\n0.5;-0.002\n",
        "Trial 3, site A; spring\n\ng,time\n0.07,1234.5\n0.5,-0.002\n",
        "Trial;;;\n2013;;;\n;;;\n; g ; time ;\n;;;\n; 0,07 ; 1234,5 ;\n\n;0,5;-0,002;\n;;;\n",
        "g,time\n-,-\n0.07,1234.5\n0.5,-0.002\n",
        "Author,Lab\n\ng,time\n0.07,1234.5\n0.5,-0.002\n",
        "# by a script, today\ng,time\n0.07,1234.5\n# second day\ng,time\n0.5,-0.002\n",
        "# g time\n7.0e-02   1.2345e+03\n5.0e-01  -2.0e-03\n",
    ] {
        assert_eq!(table(text), expected(), "{text:?}");
    }
}

#[test]
fn legacy_encodings_are_decoded() {
    let text = "Größe;g\nµ;0,5\n";
    let wide: Vec<_> = "\u{feff}".encode_utf16().chain(text.encode_utf16()).collect();
    let encodings: [Vec<u8>; 3] = [
        wide.iter().flat_map(|unit| unit.to_le_bytes()).collect(),
        wide.iter().flat_map(|unit| unit.to_be_bytes()).collect(),
        encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
    ];
    let expected = Table::new().with("Größe", vec!["µ".to_owned()]).with("g", vec![0.5]);
    for bytes in encodings {
        assert_eq!(read(&bytes, &Dialect::default()).unwrap().table(), expected);
    }
}

#[test]
fn columns_take_the_type_of_their_values() {
    let found =
        table(",N,seed,ok,site,t\nx,1e2,9007199254740993,TRUE,None,NA\ny,200.0,1,,\"a,\nb\",0.5\n");
    let expected = Table::new()
        .with("index", vec!["x".to_owned(), "y".into()])
        .with("N", vec![100, 200])
        .with("seed", vec![9007199254740993, 1])
        .with("ok", vec![Some(true), None])
        .with("site", vec!["None".to_owned(), "a,\nb".into()])
        .with("t", vec![None, Some(0.5)]);
    assert_eq!(found, expected);
    assert_eq!(table("Times, in years\nt\n1.5\n2\n"), Table::new().with("t", vec![1.5, 2.0]));
}

#[test]
fn what_a_file_leaves_open_is_refused_with_its_line() {
    for (text, message) in [
        ("g;t\n1;1.234\n", "`1.234` on line 2, in the column `t`, could have a fraction or"),
        ("g,t\n\n1,\"1,234\"\n", "`1,234` on line 3"),
        ("g;t\n1;0.5\n2;0,5\n", "`0,5` on line 3, in the column `t`, has a decimal comma"),
        ("g,t\n1,2\n2,3\n3,4O\n", "`4O` on line 4, in the column `t`, is not a number"),
        ("g,t\n0,1,5,5\n0,2,6,5\n", "line 2 has `5` in column 3"),
        ("g,t,e\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 of the 3 cells"),
        ("g,t\nshare,years\n1,2\n", "lines 1 and 2 could both be the header"),
        ("1,2\n3,4\n", "no header stands above the numbers on line 1"),
        ("g,g\n1,2\n", "two columns are named `g`"),
        ("g,note\n1,\"open\n2,b\n", "a quotation mark on line 2 is never closed"),
        (" \n,,\n", "it is empty"),
        ("PK\x03\x04", "save the sheet as .xlsx or CSV"),
        ("PAR1\x15\x04", "not a Parquet file"),
    ] {
        assert!(complaint(text).contains(message), "{text:?}: {}", complaint(text));
    }
}

#[test]
fn a_stray_byte_or_a_row_of_totals_does_not_pass_silently() {
    let damaged = ["site,t\nZürich,1\n".as_bytes(), b"Lyon\xe9,2\n"].concat();
    assert!(read(&damaged, &Dialect::default()).unwrap_err().starts_with("line 3 is not UTF-8"));
    let summed = read(b"site,t\na,1\nb,2\nTotal:,3\n", &Dialect::default()).unwrap();
    assert!(summed.remarks.warnings[0].contains("`Total:`, is read as data"));
}

#[test]
fn one_clear_number_or_an_option_settles_the_decimal_mark() {
    let time = |text: &str, decimal| {
        let read = read(text.as_bytes(), &Dialect { decimal, ..Dialect::default() }).unwrap();
        (read.table().column("t").unwrap().get(0).number().unwrap(), read.remarks.warnings.len())
    };
    assert_eq!(time("g;t\n0,5;1.234\n", None), (1234.0, 0));
    assert_eq!(time("g;t\n0.5;1.234\n", None), (1.234, 0));
    assert_eq!(time("g;t\n1;1.234\n", Some(DecimalMark::Comma)), (1234.0, 0));
    assert_eq!(time("g,t\n1,1.234\n", None), (1.234, 0));
    assert_eq!(time("g\tt\n1\t1.234\n", None), (1.234, 1));
}

type RowGroup<'a> = SerializedRowGroupWriter<'a, Vec<u8>>;

/// A Parquet file of two rows.
fn parquet_file(fields: &str, arrow_schema: Option<&str>, fill: fn(&mut RowGroup)) -> Vec<u8> {
    let schema = parse_message_type(&format!("message m {{ {fields} }}")).unwrap().into();
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    fill(&mut group);
    group.close().unwrap();
    file.append_key_value_metadata(KeyValue::new(
        "ARROW:schema".into(),
        arrow_schema.map(Into::into),
    ));
    file.into_inner().unwrap()
}

/// Writes the next column. A single value is followed by a null.
fn put<T: DataType>(group: &mut RowGroup, values: &[T::T]) {
    let mut column = group.next_column().unwrap().unwrap();
    let levels = [1, values.len() as i16 - 1];
    column.typed::<T>().write_batch(values, Some(&levels), Some(&[0, 0])).unwrap();
    column.close().unwrap();
}

#[test]
fn parquet_columns_of_other_types_keep_their_values() {
    let fields = "
        optional int32 small (integer(8, false));
        required int64 id (integer(64, false));
        optional float single;
        optional fixed_len_byte_array(2) half (float16);
        optional int32 decimal (decimal(5, 2));
        optional binary wide (decimal(76, 0));
        repeated int32 list;
        optional binary factor (string);
        optional int32 day (date);
        optional int64 moment (timestamp(nanos, true));
        optional int64 __index_level_0__;";
    let file = parquet_file(fields, None, |group| {
        put::<Int32Type>(group, &[200]);
        put::<Int64Type>(group, &[1, u64::MAX as i64]);
        put::<FloatType>(group, &[0.1, f32::NAN]);
        put::<FixedLenByteArrayType>(group, &[vec![0, 0xbe].into(), vec![0, 0x7c].into()]);
        put::<Int32Type>(group, &[-15]);
        put::<ByteArrayType>(group, &[vec![0xfe; 17].into()]);
        put::<Int32Type>(group, &[1, 2]);
        put::<ByteArrayType>(group, &["a".into(), "b".into()]);
        put::<Int32Type>(group, &[365]);
        put::<Int64Type>(group, &[-1]);
        put::<Int64Type>(group, &[4, 7]);
    });
    let found = read(&file, &Dialect::default()).unwrap();
    let one = |text: &str| Values::from(vec![Some(text.to_owned()), None]);
    let expected = Table::new()
        .with("small", vec![Some(200), None])
        .with("id", vec!["1".to_owned(), u64::MAX.to_string()])
        .with("single", vec![Some(0.1), None])
        .with("half", vec![Some(-1.5), None])
        .with("decimal", vec![Some(-0.15), None])
        .with("wide", one("-341616807575530379006368233343265341698"))
        .with("factor", vec!["a".to_owned(), "b".into()])
        .with("day", one("1971-01-01"))
        .with("moment", one("1969-12-31 23:59:59.999999999"));
    assert_eq!(found.table(), expected);
    assert_eq!(found.remarks.warnings, ["the column `list` is left out: its type is List"]);
}

#[test]
fn a_parquet_duration_is_left_out() {
    // pyarrow's for an int64 and a duration in seconds.
    let schema = "\
        /////7AAAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAMAAAACAAIAAAABAAIAAAABAAAAAIAAABMAAAABAAA\
        AMz///8AAAESEAAAACAAAAAEAAAAAAAAAAYAAABsYXN0ZWQAAAAABgAIAAYABgAAAAAAAAAQABQACAAGAAcA\
        DAAAABAAEAAAAAAAAQIQAAAAHAAAAAQAAAAAAAAAAQAAAG4AAAAIAAwACAAHAAgAAAAAAAABQAAAAA==";
    let load = |schema| {
        let file =
            parquet_file("optional int64 n; optional int64 lasted;", Some(schema), |group| {
                put::<Int64Type>(group, &[4, 7]);
                put::<Int64Type>(group, &[1, 2]);
            });
        read(&file, &Dialect::default())
    };
    let found = load(schema).unwrap();
    assert_eq!(found.table(), Table::new().with("n", vec![4, 7]));
    assert!(found.remarks.warnings[0].contains("`lasted` is left out"));
    assert!(load(&schema[..80]).unwrap_err().contains("its Arrow schema is damaged"));
}

proptest::proptest! {
    #![proptest_config(crate::testing::seeded(2000))]

    #[test]
    fn any_text_gives_a_table_or_a_message(text in "[a1.,;\t\"# \né%-]{0,40}") {
        if let Ok(imported) = read(text.as_bytes(), &Dialect::default()) {
            assert!(imported.columns.rows() < text.lines().count());
        }
    }

    #[test]
    fn published_numbers_read_back_to_the_same_bits(x in proptest::num::f64::NORMAL) {
        let written = Table::new().with("g", vec![0.5, x]).with("n", vec![1, 2]);
        let mut text = Vec::new();
        crate::table::write_csv(&written, &mut text).unwrap();
        assert_eq!(read(&text, &Dialect::default()).unwrap().table(), written);
    }
}
