//! Arrays from files: their layouts, their mistakes, and their place in keys and archives.

use crate::groups::{AGES, mean_times};
use crate::project::Project;

const CONTACTS: &str = ",child,adult\nchild,1.6,0.4\nadult,0.2,0.9\n";

fn with_contacts(contacts: &str) -> Project {
    let project = Project::new(AGES);
    project.edit("[[1.6, 0.4], [0.2, 0.9]]", "contacts.csv");
    project.write("contacts.csv", contacts);
    project
}

#[test]
fn every_layout_of_the_same_numbers_has_the_same_key() {
    let project = Project::new(AGES);
    project.run();
    project.edit("[[1.6, 0.4], [0.2, 0.9]]", "contacts.csv");
    project.edit("[3, 5]", "sizes.csv");
    project.write("sizes.csv", "3\n5\n");
    for contacts in [
        CONTACTS,
        "1.6,0.4\n0.2,0.9\n",
        "1.6 0.4\n0.2 0.9\n",
        "age;Adult;Child\r\nAdult;0,9;0,2\r\nChild;0,4;1,6\r\n",
        "a\\b,adult,child\nchild,0.4,1.6\nadult,0.9,0.2\n",
        "\"child\"\t\"adult\"\n\"adult\"\t0.2\t0.9\n\"child\"\t1.6\t0.4\n",
        "Contacts a day\n\n,,child,adult,\n,child,1.6,0.4,\n,adult,0.2,0.9,\n",
        "child,adult\n1.6,0.4\n0.2,0.9\n",
        "source,adult,age,child\ndiary,0.4,child,1.6\nguess,0.9,adult,0.2\n",
        "a,b,x,note\nchild,adult,0.4,\nchild,child,1.6,high\nadult,child,0.2,\nadult,adult,0.9,\n",
        "child,1.6,0.4\nadult,0.2,0.9\n",
        "b,a,contacts\nadult,child,0.4\nchild,child,1.6\nchild,adult,0.2\nadult,adult,90%\n",
        "a,b,sd,C\nchild,adult,1,0.4\nchild,child,1,1.6\nadult,child,1,0.2\nadult,adult,1,0.9\n",
    ] {
        project.write("contacts.csv", contacts);
        assert_eq!(project.run().executed(), "", "{contacts}");
    }
    for sizes in [
        "3,5\n",
        "people\n3\n5\n",
        "adult,child\n5,3\n",
        "adult,5\nchild,3\n",
        ",x\nadult,5\nchild,3\n",
        "age,share,n\nadult,0.6,5\nchild,0.4,3\n",
        "n,a\n5,adult\n3,child\n",
    ] {
        project.write("sizes.csv", sizes);
        assert_eq!(project.run().executed(), "", "{sizes}");
    }
    project.write("sizes.csv", "age;women;men\nadult;5,000;1\nchild;3,000;1\n");
    project.edit("sizes.csv", "{ file: sizes.csv, column: women, decimal: comma }");
    assert_eq!(project.run().executed(), "");
}

#[test]
fn numbered_groups_are_matched_by_label_in_text_and_in_parquet() {
    let project = Project::new(&format!("{AGES}  copy: {{ kind: load, file: long.csv }}\n"));
    project.edit("[child, adult]", "2");
    project.write("long.csv", "b,a,C\n1,1,1.6\n2,1,0.4\n1,2,0.2\n2.0,2,0.9\n");
    project.run();
    project.write("contacts", project.files("results")["p/copy.parquet"].clone());
    project.edit("[[1.6, 0.4], [0.2, 0.9]]", "{ file: contacts }");
    assert_eq!(project.run().executed(), "");
    for contacts in [",2,1\n1,0.4,1.6\n2,0.9,0.2\n", "patch,1,2\n2,0.2,0.9\n1,1.6,0.4\n"] {
        project.write("contacts", contacts);
        assert_eq!(project.run().executed(), "", "{contacts}");
    }
    project.write("contacts", ",0,1\n0,1.6,0.4\n1,0.2,0.9\n");
    project.run_with(&[]).exits(2).says("`0` is no label of `b`").says("from 1 to 2");
    project.write("contacts", "1,2\n1.6,0.4\n0.2,0.9\n");
    project.run_with(&[]).exits(2).says("it has 3 rows");
}

#[test]
fn a_missing_entry_of_long_form_is_zero_and_can_be_set() {
    let project = with_contacts("a,b,C\nchild,child,1.6\nadult,child,0.2\nadult,adult,0.9\n");
    let listed = Project::new(AGES);
    let zero = mean_times(&listed, &["params.C_a_b=[[1.6, 0], [0.2, 0.9]]"]);
    assert_eq!(mean_times(&project, &[]), zero);
    assert_eq!(mean_times(&project, &["params.C_child_adult=0.4"]), mean_times(&listed, &[]));
}

#[test]
fn a_changed_cell_reruns_what_reads_it_and_an_encoding_nothing() {
    let project = with_contacts(CONTACTS);
    project.edit("  extinct:", "  observables: { cost: sum_a(w_a * I_a) }\n  extinct:");
    project.edit("    n_a:", "    w_a: costs.csv\n    n_a:");
    project.edit("stages:", "stages:\n  runs: { kind: simulate, realizations: 5, times: 1 }");
    project.write("costs.csv", "1\n2\n");
    project.run();
    let (results, samples) = (project.files("results"), project.table("runs.samples"));
    let wide = format!("\u{feff}{CONTACTS}").encode_utf16().collect::<Vec<_>>();
    project.write("contacts.csv", Vec::from_iter(wide.into_iter().flat_map(u16::to_le_bytes)));
    assert_eq!(project.run().executed(), "");
    assert_eq!(project.files("results"), results);

    project.write("costs.csv", "1\n3\n");
    assert_eq!(project.run().executed(), "runs 1");
    assert_eq!(project.table("runs.samples"), samples);
    project.write("contacts.csv", CONTACTS.replace("0.4", "0.5"));
    project.sispipe(&["status", "p.yaml"]).says("the table under `model.params.C_a_b` changed");
    assert_eq!(project.run().executed(), "exact 1, runs 1");
}

#[test]
fn a_file_beside_a_model_file_is_archived_and_restored() {
    let (model, stages) = AGES.strip_prefix("model:\n").unwrap().split_once("stages:").unwrap();
    let profile = "profiles: { more: { params.C_a_b: more.csv } }";
    let project = Project::new(&format!("model: models/ages.yaml\n{profile}\nstages:{stages}"));
    project.write("models/ages.yaml", model.replace("[[1.6, 0.4], [0.2, 0.9]]", "contacts.csv"));
    project.write("models/contacts.csv", CONTACTS);
    project.write("more.csv", "2,1\n1,2\n");
    project.run();
    project.sispipe(&["archive", "p.yaml", "-o", "a.zip"]).exits(0);
    project.sispipe(&["verify", "a.zip", "--recompute"]).exits(0);
    project.sispipe(&["restore", "a.zip", "copy"]).exits(0);
    assert_eq!(project.read("copy/models/contacts.csv"), CONTACTS);
    assert_eq!(project.sispipe(&["run", "copy/p.yaml", "--json"]).exits(0).executed(), "");
    project.sispipe(&["validate", "copy/p.yaml", "--profile", "more"]).exits(0);
}

#[test]
fn each_mistake_has_its_place_in_the_file() {
    let cases = [
        ("1,2\n3,4\n5,6\n", "3:1", "it has 3 rows, and `a` has 2"),
        ("1,2,3\n4,5,6\n", "1:5", "it has 3 columns, and `b` has 2"),
        (",child,adlut\nchild,1,2\nadult,3,4\n", "1:8", "did you mean `adult`?"),
        (",child,adult\nchild,1,2\nchild,3,4\n", "3:1", "the label `child` is repeated"),
        (",child,adult\nchild,1,2\n", "2:1", "it has no row for `adult`"),
        (",child,adult\nchild,1,\nadult,3,4\n", "2:8", "a value is missing"),
        (",child,adult\nchild,1,2\nadult,3,4x\n", "3:9", "`4x` is not a finite number"),
        ("b,child,adult\nchild,1,2\nadult,3,4\n", "1:1", "the header is transposed"),
        ("adult,child\n1,2\n3,4\n", "1:1", "label the rows too"),
        ("1.000;2\n3;4\n", "1:1", "a fraction or thousands"),
        ("a,b,C\nchild,adult,1\nchild,adult,2\n", "3:1", "repeated from line 2"),
        ("a,b,C\nchild,senior,1\n", "2:7", "`senior` is no label of `b`"),
        ("a,b,C\nchild,adult,1,5\n", "2:15", "in no named column"),
        ("a,b,low,high\nchild,adult,1,2\n", "1:5", "could hold the values"),
        ("a,b,C\n", "1:1", "it has no rows"),
        ("from,to,C\nchild,adult,1\n", "1:6", "a header with the columns `a`, `b`"),
    ];
    for (contacts, place, words) in cases {
        let outcome = with_contacts(contacts).sispipe(&["validate", "p.yaml"]).exits(2);
        outcome.says(&format!("contacts.csv:{place}")).says(words).says("p.yaml:5");
    }
    for transposed in [",child,adult\n1,1,2\n2,3,4\n3,5,6\n", "1,2\n3,4\n5,6\n"] {
        let project = with_contacts(CONTACTS);
        project.edit("b: a }\n  params:", "b: a, k: 3 }\n  params:\n    D_a_k: d.csv");
        project.write("d.csv", transposed);
        project.run_with(&[]).exits(2).says("d.csv:1:").says("transposed").says("`D_k_a`");
    }
}

/// A visit to every pair of patches would pass the limit of terms, as the last step shows.
#[test]
fn patches_cost_what_their_links_do() {
    let project = Project::new(
        "model:
  indices: { a: 5000, b: a }
  params: { M_a_b: links.csv }
  define: { share_a_b: M_a_b / sum_b(M_a_b) }
  species: { I_a: a == 1 }
  events:
    infection_a: { rate: sum_b(share_b_a * I_b), change: { I_a: +1 } }
    migration_a_b: { rate: M_a_b * I_a, change: { I_a: -1, I_b: +1 } }
    drift_a_b: { where: b == a + 1, rate: I_a, change: { I_a: -1, I_b: +1 } }
  extinct: sum_a(I_a) == 0
stages: { runs: { kind: simulate } }
",
    );
    let links = (1..=5000).map(|a| format!("{a},{},1\n", a % 5000 + 1));
    project.write("links.csv", format!("a,b,M\n{}", String::from_iter(links)));
    project.sispipe(&["validate", "p.yaml"]).exits(0);
    project.edit("where: b == a + 1", "where: b > a + 5000");
    project.sispipe(&["validate", "p.yaml"]).exits(2).says("limit of 20000000 terms");
}
