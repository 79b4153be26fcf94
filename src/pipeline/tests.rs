use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::diagnostic::SourceFile;

const GROUPS: &str = "\
model:
  indices: { a: [child, adult], b: a, k: K }
  params: { K: 2, n_a: [30, 50], n_child: 20, C_a_b: [[1, 0], [2, 1]], N: sum_a(n_a) }
  define: { I_a: sum_k(I_a_k) }
  species: { I_a_k: 0, I_a_1: [1, 2] }
  events:
    infection_a: { rate: (n_a - I_a) * sum_b( C_a_b * I_b ) / N, change: { I_a_1: 1 } }
    progress_a_k: { where: k < K, rate: I_a_k, change: { I_a_k: -1, I_a_( k + 1 ): 1 } }
    cure_a: { when: time > a, set: { I_a_k: 0 } }
  observables: { I_a: I_a }
  extinct: sum_a( I_a ) == 0
sweep: { K: [1, 3], n_adult: [40, 50] }
stages: { runs: { kind: simulate, times: [1], start: { I_child_k: k } } }
";

const PIPELINES: [&str; 4] = [
    GROUPS,
    include_str!("../../pipelines/fig3.yaml"),
    include_str!("../../pipelines/fig8.yaml"),
    include_str!("../../pipelines/examples/starter.yaml"),
];

const SCRAPS: &[&str] = &[
    "", "~", "[]", "{}", "[[1]]", "{ a: 1 }", "-1", "0", "1e308", "0.5", "*x", "&x ", "<<", "\t",
    "\"", "β", "é: ", ": ", "- ", "\n", "figure", "exact.x", "time", "I", "g", "1/0", "---\n",
    "? ", "!!str ", "|", ",", "a", "k", "K", "I_b", "n_a", "_(1)", "I_(K)", "sum_(a)", "N",
];

fn plan_text(text: &str) -> (Option<Pipeline>, Vec<String>) {
    let mut sources = Sources::default();
    sources.preload(SourceFile { path: "p.yaml".into(), bytes: text.into() });
    let overrides = Overrides { profile: Some("quick".into()), set: Vec::new() };
    let pipeline = plan_file(Path::new("p.yaml"), &overrides, false, &mut sources);
    (pipeline, sources.render())
}

#[test]
fn the_texts_that_are_edited_are_sound() {
    for text in PIPELINES {
        assert_eq!(plan_text(text).1, Vec::<String>::new());
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]

    #[test]
    fn any_text_gives_a_plan_or_a_message(
        original in select(&PIPELINES[..]),
        edits in prop::collection::vec((any::<Index>(), select(SCRAPS)), 1..4),
    ) {
        let mut words: Vec<&str> = original.split_inclusive([' ', '\n', ',']).collect();
        let scraps: Vec<_> = edits.iter().map(|(at, scrap)| {
            let at = at.index(words.len());
            (at, format!("{scrap}{}", words[at].chars().last().unwrap()))
        }).collect();
        scraps.iter().for_each(|(at, scrap)| words[*at] = scrap);
        let (pipeline, messages) = plan_text(&words.concat());
        prop_assert_eq!(pipeline.is_some(), messages.is_empty());
    }
}
