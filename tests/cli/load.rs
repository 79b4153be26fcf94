//! `load`: users' own tables.

use parquet::data_type::FixedLenByteArrayType;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::project::{DEATH, Project, repository};

const PIPELINE: &str = "
stages:
  mine: { kind: load, file: data.csv }
  check: { kind: compare, candidate: mine, column: mean_time, where: R0 > 1, expect: { less_than: 2000 } }";

fn loading(data: impl AsRef<[u8]>) -> Project {
    let project = Project::new(PIPELINE);
    project.write("data.csv", data);
    project
}

#[test]
fn only_a_change_of_values_reruns_anything() {
    let project = loading("R0,mean_time\n1.5,1234.5\n2,100\n");
    assert_eq!(project.run().executed(), "check 1, mine 1");

    let sheet = "\u{feff}Spring trial;\r\n;\r\n r0 ;Mean Time\r\n1,5;1.234,5\r\n2,0;1E2\r\n;\r\n";
    project.write("data.csv", Vec::from_iter(sheet.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(project.run().executed(), "");

    std::fs::copy(project.path("results/p/mine.parquet"), project.path("moved.pq")).unwrap();
    project.edit("data.csv", "moved.pq");
    assert_eq!(project.run().executed(), "");

    project.write("moved.pq", "R0,mean_time\n1.5,1234.5\n2,101\n");
    assert_eq!(project.run().executed(), "check 1, mine 1");
}

#[test]
fn options_say_what_the_file_does_not() {
    let project = loading("Site;R0;Time (years)\n007;2;1.234\n");
    project.run_with(&[]).exits(2).says("`1.234` on line 2").says("decimal: comma");
    project.edit("data.csv", "data.csv, decimal: comma, text: Site");
    project.run_with(&[]).exits(2).says("`mine` has no column `mean_time`");
    project.edit("data.csv", "data.csv, columns: { mean_time: Time (years) }");
    project.run();
    assert_eq!(project.read("results/p/mine.csv"), "Site,R0,mean_time\n007,2,1234\n");
}

#[test]
fn headers_that_differ_only_in_case_stay_apart() {
    let project = loading("R0,r0,mean_time\n2,0,5\n");
    project.run();
    assert_eq!(project.read("results/p/mine.csv"), "R0,r0,mean_time\n2,0,5\n");
}

#[test]
fn a_missing_or_empty_file_stops_the_run_before_any_work() {
    Project::new(PIPELINE).run_with(&[]).exits(2).says("cannot read").says("data.csv");
    loading("R0,mean_time\n").run_with(&[]).exits(2).says("it has no rows");
}

#[test]
fn the_example_meets_its_expectations() {
    let example = repository("pipelines/examples/own_data.yaml");
    Project::empty().sispipe(&["run", example.to_str().unwrap()]).exits(0);
}

/// A project that only loads `data`, with further keys.
pub fn loading_with(keys: &str, data: impl AsRef<[u8]>) -> Project {
    let project = Project::new(&format!("stages:\n  mine: {{ kind: load, file: data, {keys} }}\n"));
    project.write("data", data);
    project
}

/// Asserts the table that comes of `data`, and the words of its warning, or that it has none.
#[track_caller]
pub fn assert_loads(keys: &str, data: impl AsRef<[u8]>, table: &str, warning: &[&str]) {
    let project = loading_with(keys, data);
    let outcome = project.run();
    assert_eq!(project.read("results/p/mine.csv"), table);
    assert_eq!(outcome.stderr.contains("warning"), !warning.is_empty(), "{}", outcome.stderr);
    warning.iter().fold(outcome, |outcome, words| outcome.says(words));
}

#[test]
fn a_code_that_is_read_as_another_number_gives_a_warning() {
    let fips = "fips,n\n36061,1\n01001,2\n";
    let warning = ["`01001` on line 3", "read as 1001", "`text: [fips]`", "`numbers: [fips]`"];
    assert_loads("", fips, "fips,n\n36061,1\n1001,2\n", &warning);
    assert_loads("text: fips", fips, fips, &[]);
    assert_loads("numbers: fips", fips, "fips,n\n36061,1\n1001,2\n", &[]);
    assert_loads("", "icd,n\n004.1,1\n", "icd,n\n4.1,1\n", &["`004.1`"]);
    assert_loads("", "id,n\n12E4567,1\n5,2\n", "id,n\n,1\n5,2\n", &["read as no value"]);
    assert_loads("", "t,n\nInf,1\n5,2\n", "t,n\n,1\n5,2\n", &["`Inf` on line 2"]);
    assert_loads("", "p,n\n1e-400,1\n", "p,n\n0,1\n", &["read as 0"]);
    assert_loads("", "p,n\n0.5,0\n0.0e-05,10\n", "p,n\n0.5,0\n0,10\n", &[]);
    loading_with("text: n, numbers: n", fips).run_with(&[]).exits(2).says("given two types");
}

#[test]
fn long_identifiers_keep_every_digit() {
    let ids = format!(
        "id,n\n12345678901234567890123,1\n12345678901234567890124,2\n{},3\n",
        "7".repeat(400)
    );
    assert_loads("", &ids, &ids, &[]);
    let amounts = "t\n100000000000000000000\n3\n";
    assert_loads("", amounts, "t\n1e20\n3\n", &[]);
    let mixed = "t\n9007199254740993\n0.5\n";
    assert_loads("", mixed, "t\n9007199254740992\n0.5\n", &["`9007199254740993`"]);
    let close = "id\n310150123456789\n310150123456788\n";
    assert_loads("", close, close, &["count as one number", "`text: [id]`"]);

    let schema = "message m { required fixed_len_byte_array(16) id (decimal(38, 0)); }";
    let schema = parse_message_type(schema).unwrap().into();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let decimals = [10i128.pow(22) + 1, 5].map(|n| n.to_be_bytes().to_vec().into());
    column.typed::<FixedLenByteArrayType>().write_batch(&decimals, None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    let parquet = writer.into_inner().unwrap();
    assert_loads("", &parquet, "id\n10000000000000000000001\n5\n", &[]);
    assert_loads("numbers: id", &parquet, "id\n1e22\n5\n", &[]);
}

#[test]
fn a_row_that_could_be_a_comment_or_a_title_does_not_vanish_silently() {
    let wards = "ward,n\n# 1,5\nEast,7\n";
    assert_loads("", wards, "ward,n\nEast,7\n", &["line 2", "`comments: false`"]);
    assert_loads("comments: false", wards, wards, &[]);
    assert_loads("comments: true", wards, "ward,n\nEast,7\n", &[]);
    assert_loads("", "ward,n\n# spring\nEast,7\n", "ward,n\nEast,7\n", &[]);
    let all = loading_with("", "ward,n\n# 1,5\n# 2,6\n");
    all.run_with(&[]).exits(2).says("it has no rows").says("`comments: false`");
    assert_loads("", "id\nA7\n12\n", "A7\n12\n", &["lines 1 and 2", "`header: 2`"]);
}

#[test]
fn a_missing_value_in_a_single_column_keeps_its_row() {
    let kept = "time\n1.5\n\"\"\n5\n";
    for missing in ["\"\"", "NA", "-"] {
        assert_loads("", format!("time\n1.5\n{missing}\n5.0\n\n"), kept, &[]);
    }
    let blank = "time\n1.5\n\n5\n";
    assert_loads("", blank, "time\n1.5\n5\n", &["line 3 has no value", "`empty_rows: keep`"]);
    assert_loads("", "time\n-\n5\n", "time\n5\n", &["line 2 has no value"]);
    assert_loads("empty_rows: keep", blank, kept, &[]);
    assert_loads("empty_rows: skip", blank, "time\n1.5\n5\n", &[]);
    assert_loads("empty_rows: keep", "a,b\n,\n1,2\n\n", "a,b\n,\n1,2\n,\n", &[]);
}

#[cfg(unix)]
#[test]
fn the_table_of_a_program_keeps_its_rows() {
    let project = Project::new(
        "stages:\n  copy: { kind: command, run: [cp, in, out.csv], files: [in], outputs: [out.csv] }",
    );
    for (written, read) in [
        ("t\n1\n\"\"\n\n2\n", "t\n1\n\"\"\n\"\"\n2\n"),
        ("ward,n\n# 1,5\n,\nEast,7\n", "ward,n\n# 1,5\n,\nEast,7\n"),
    ] {
        project.write("in", written);
        project.run();
        assert_eq!(project.read("results/p/copy.csv"), read);
    }
    project.write("in", "fips\n01001\n");
    project.run().says("`01001`").says("write Parquet");
}

#[test]
fn a_code_page_is_named_or_warned_of() {
    for (encoding, name, text) in [
        (encoding_rs::WINDOWS_1251, "cp1251", "город,n\nМосква,1\n"),
        (encoding_rs::SHIFT_JIS, "cp932", "都道府県,n\n東京,1\n"),
        (encoding_rs::ISO_2022_JP, "iso-2022-jp", "town,n\n東京,1\n"),
    ] {
        let bytes = encoding.encode(text).0;
        loading_with("", &bytes).sispipe(&["validate", "p.yaml"]).says("`encoding: ");
        assert_loads(&format!("encoding: {name}"), &bytes, text, &[]);
    }
    assert_loads("", b"town,n\nK\xf6ln,1\n", "town,n\nKöln,1\n", &["line 2 is `Köln,1`"]);
    assert_loads(
        "encoding: latin1",
        "town,n\nKöln,1\n",
        "town,n\nKÃ¶ln,1\n",
        &["looks like UTF-8"],
    );
    loading_with("encoding: runes", "a\n1\n").run_with(&[]).exits(2).says("unknown encoding");
}

#[test]
fn the_row_names_of_r_shift_no_column() {
    let table = "index,nu,t\n1,2,10.5\n2,4,8.25\n";
    let written = "\"nu\" \"t\"\n\"1\" 2 10.5\n\"2\" 4 8.25\n";
    for delimiter in [" ", "\t", ",", ";"] {
        assert_loads("", written.replace(' ', delimiter), table, &[]);
    }
    let bare = written.replace('"', "");
    assert_loads("", &bare, table, &["one cell short", "`row_names: true`"]);
    let commas = bare.replace(' ', ",");
    loading_with("", &commas).run_with(&[]).exits(2).says("`row_names: true`");
    assert_loads("row_names: true", &commas, table, &[]);
    assert_loads("", "\"x\"\n\"1\" 5\n\"2\" NA\n", "index,x\n1,5\n2,\n", &[]);
    assert_loads(
        "",
        "\"a\" \"b\"\n\"x\" \"p q\" \"r\"\n",
        "index,a,b\nx,p q,r\n",
        &["one cell short"],
    );
}

#[test]
fn a_large_file_is_checked_from_its_memo_until_it_changes() {
    let project = Project::new(&format!(
        "{DEATH}stages:
  wide: {{ kind: load, file: wide.csv }}
  total: {{ kind: summarize, from: wide, columns: {{ all: sum(k) }} }}
  exact: {{ kind: solve_master, points: wide }}"
    ));
    let rows = |last: &str| format!("k,note\n1,{}\n{last},b\n", "a".repeat(300_000));
    project.write("wide.csv", rows("02"));
    project.sispipe(&["validate", "p.yaml"]).exits(0);
    assert!(!project.path(".sispipe").exists());
    assert_eq!(project.run().executed(), "exact 2, total 1, wide 1");
    let memos = project.files(".sispipe/memos");
    assert_eq!(project.run().says("`02` on line 3").executed(), "");
    assert_eq!((memos.len(), &project.files(".sispipe/memos")), (2, &memos));
    assert_eq!(project.run_with(&["--force", "wide"]).exits(0).executed(), "wide 1");

    for (wrong, words) in [("sum(kk)", "unknown column `kk`"), ("sum(note)", "`note` holds text")] {
        project.edit("sum(k)", wrong);
        project.sispipe(&["validate", "p.yaml"]).exits(2).says(words);
        project.edit(wrong, "sum(k)");
    }
    for (name, bytes) in &memos {
        let damaged = Vec::from_iter(bytes.iter().map(|&b| if b == b'k' { b'q' } else { b }));
        project.write(&format!(".sispipe/memos/{name}"), damaged);
    }
    assert_eq!(project.run().executed(), "");
    project.write("wide.csv", rows("04"));
    assert_eq!(project.run().executed(), "exact 1, total 1, wide 1");
    assert_eq!(project.table("total").numbers("all"), [5.0]);
}

#[test]
fn a_table_in_several_pieces_is_published_whole() {
    let line = |cell: &dyn Fn(usize) -> String| Vec::from_iter((0..40).map(cell)).join(",") + "\n";
    let rows = (0..7000).map(|row| line(&|column| (row + column).to_string()));
    let text = line(&|column| format!("c{column}")) + &String::from_iter(rows);
    assert_loads("", &text, &text, &[]);
}
