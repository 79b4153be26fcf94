use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::diagnostic::SourceFile;

const SHIPPED: [&str; 3] = [
    include_str!("../../pipelines/fig3.yaml"),
    include_str!("../../pipelines/fig8.yaml"),
    include_str!("../../pipelines/examples/starter.yaml"),
];

const SCRAPS: &[&str] = &[
    "", "~", "[]", "{}", "[[1]]", "{ a: 1 }", "-1", "0", "1e308", "0.5", "*x", "&x ", "<<", "\t",
    "\"", "β", "é: ", ": ", "- ", "\n", "figure", "exact.x", "time", "I", "g", "1/0", "---\n",
    "? ", "!!str ", "|", ",",
];

fn plan_text(text: &str) -> (Option<Pipeline>, Vec<String>) {
    let mut sources = Sources::default();
    sources.preload(SourceFile { path: "p.yaml".into(), bytes: text.into() });
    let overrides = Overrides { profile: Some("quick".into()), set: Vec::new() };
    let pipeline = plan_file(Path::new("p.yaml"), &overrides, false, &mut sources);
    (pipeline, sources.render())
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]

    #[test]
    fn any_text_gives_a_plan_or_a_message(
        original in select(&SHIPPED[..]),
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
