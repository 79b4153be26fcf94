//! `.xlsx` workbooks, for `load`, arrays and series.

use std::io::{Cursor, Write};

use crate::groups::AGES;
use crate::load::{assert_loads, loading_with};
use crate::project::{DEATH, Project};

/// A cell: a number, `@` and the number of a day, `=` and a formula, or else text.
fn cell(place: String, text: &str) -> String {
    match (text.strip_prefix('@'), text.strip_prefix('=')) {
        _ if text.is_empty() => String::new(),
        (Some(day), _) => format!(r#"<c r="{place}" s="1"><v>{day}</v></c>"#),
        (_, Some(formula)) => format!(r#"<c r="{place}"><f>{formula}</f></c>"#),
        _ if text.parse::<f64>().is_ok() => format!(r#"<c r="{place}"><v>{text}</v></c>"#),
        _ => format!(r#"<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    }
}

/// The sheets by their names, each as lines of cells that bars part.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const LINKS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: String| {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(xml.as_bytes()).unwrap();
    };
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{LINKS}/{kind}" Target="{target}"/>"#)
    };
    let (mut listed, mut links) = (String::new(), link("styles", "styles", "styles.xml"));
    for (number, (name, lines)) in (1..).zip(sheets) {
        let row = |(row, line): (u32, &str)| {
            let cells =
                ('A'..).zip(line.split('|')).map(|(at, text)| cell(format!("{at}{row}"), text));
            format!(r#"<row r="{row}">{}</row>"#, String::from_iter(cells))
        };
        let (rows, path) = (
            String::from_iter((1..).zip(lines.lines()).map(row)),
            format!("worksheets/sheet{number}.xml"),
        );
        add(&format!("xl/{path}"), format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"));
        listed += &format!(r#"<sheet name="{name}" sheetId="{number}" r:id="s{number}"/>"#);
        links += &link(&format!("s{number}"), "worksheet", &path);
    }
    let (book, styles) = (
        link("book", "officeDocument", "xl/workbook.xml"),
        r#"<xf numFmtId="0"/><xf numFmtId="14"/>"#,
    );
    add("_rels/.rels", format!("<Relationships>{book}</Relationships>"));
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{LINKS}"><sheets>{listed}</sheets></workbook>"#),
    );
    add("xl/styles.xml", format!("<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>"));
    zip.finish().unwrap().into_inner()
}

#[test]
fn a_sheet_is_read_as_its_text_would_be() {
    let cases = "Weekly cases\n\n|day|rate|note\n|@43891|1.234\n\n|@43898|2|late";
    let table = "day,rate,note\n2020-03-01,1.234,\n2020-03-08,2,late\n";
    let one = workbook(&[("Empty", ""), ("Cases", cases)]);
    assert_loads("", &one, table, &[]);
    assert_loads("dates: day, decimal: comma, header: 3", &one, table, &[]);

    let two = workbook(&[("Notes", "By the lab"), ("2020", cases)]);
    loading_with("", &two)
        .run_with(&[])
        .exits(2)
        .says("the sheets `Notes`, `2020`")
        .says("`sheet: ");
    loading_with("sheet: Notse", &two).run_with(&[]).exits(2).says("did you mean `Notes`?");
    assert_loads("sheet: 2020", &two, table, &[]);
    loading_with("sheet: 2020", table).run_with(&[]).exits(2).says("it is no workbook");
    loading_with("", &two[..two.len() / 2]).run_with(&[]).exits(2).says("no .xlsx workbook");
}

#[test]
fn what_a_sheet_leaves_open_does_not_pass_silently() {
    let sheet = |cells| workbook(&[("Data", cells)]);
    loading_with("", sheet("a|b\n1|=A2*2")).run_with(&[]).exits(2).says("formula in B2");
    loading_with("", sheet("a|b\n1|2\n2|#DIV/0!")).run_with(&[]).exits(2).says("on line 3");
    assert_loads("", sheet("a|b\n0.5|1,234"), "a,b\n0.5,1234\n", &["`1,234` in B2"]);
    assert_loads("decimal: comma", sheet("a|b\n0.5|1,234"), "a,b\n0.5,1.234\n", &[]);
    assert_loads("", sheet("t\n1\n\n2"), "t\n1\n2\n", &["`empty_rows: keep`"]);
    assert_loads("", sheet("at|n\n@43891.5|1"), "at,n\n2020-03-01 12:00:00,1\n", &[]);
}

#[test]
fn arrays_come_from_sheets_and_from_r() {
    let project = Project::new(AGES);
    project.run();
    project.edit("[[1.6, 0.4], [0.2, 0.9]]", "{ file: contacts, sheet: Peru }");
    let peru = "|child|adult\nchild|1.6|0.4\nadult|0.2|0.9";
    project.write("contacts", workbook(&[("Chad", "1|2\n3|x"), ("Peru", peru)]));
    assert_eq!(project.run().executed(), "");
    project.edit("Peru", "Chad");
    project.run_with(&[]).exits(2).says("in row 2");

    project.edit(", sheet: Chad", "");
    let rows = ["child child 1.6", "child adult 0.4", "adult child 0.2", "adult adult 0.9"];
    let rows = String::from_iter((1..).zip(rows).map(|(name, row)| format!("\"{name}\" {row}\n")));
    project.write("contacts", format!("\"a\" \"b\" \"C\"\n{rows}"));
    assert_eq!(project.run().executed(), "");
    project.write("contacts", "a,b,C\n# child,adult,0.4\nchild,child,1.6\nadult,adult,0.9\n");
    project.sispipe(&["validate", "p.yaml"]).exits(0).says("`comments: true`");
}

#[test]
fn series_come_from_sheets_and_code_pages() {
    let forcing = "  forcing: { rain: { times: [0, 1], values: [1, 2.5] } }\n";
    let model = DEATH.replace("k * X", "k * rain * X") + forcing;
    let project = Project::new(&(model + "stages: { runs: { kind: simulate, realizations: 5 } }"));
    project.run();
    project.edit("times: [0, 1], values: [1, 2.5]", "file: rain, times: week, values: мм");
    project.write("rain", workbook(&[("Rain", "week|мм\n0|1\n1|2.5")]));
    assert_eq!(project.run().executed(), "");
    project.write("rain", encoding_rs::WINDOWS_1251.encode("week\tмм\n1\t0\t1\n2\t1\t2.5\n").0);
    project.run_with(&[]).exits(2).says("`encoding: ");
    project.edit("file: rain", "file: rain, encoding: windows-1251");
    assert_eq!(project.run().says("one cell short").executed(), "");
}
