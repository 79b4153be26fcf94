//! Models in SBML. Formulas are written here in prefix form, `{times k X}`, and made MathML.

use std::fs;

use crate::project::{Outcome, Project, assert_close, repository};

const PIPELINE: &str = "model: m.xml\nstages:\n  \
                        run: { kind: simulate, realizations: 20, times: [0, 1, 2, 3] }\n";

/// Writes each `{operator operand …}` as MathML. `{= a}` is `a` alone, `{@f a}` calls a function
/// and `CLOCK` is the time.
fn with_mathml(text: &str) -> String {
    let Some(close) = text.find('}') else { return text.to_owned() };
    let open = text[..close].rfind('{').unwrap();
    let operand = |word: &str| match word {
        "CLOCK" => {
            "<csymbol~definitionURL='http://www.sbml.org/sbml/symbols/time'>t</csymbol>".into()
        }
        _ if word.starts_with('<') => word.to_owned(),
        _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
        _ => format!("<ci>{word}</ci>"),
    };
    let mut words = text[open + 1..close].split(' ');
    let (head, operands): (_, String) = (words.next().unwrap(), words.map(operand).collect());
    let mut term = match head {
        "=" => operands,
        "lambda" | "bvar" | "piecewise" | "piece" | "otherwise" => {
            format!("<{head}>{operands}</{head}>")
        }
        _ if head.starts_with('@') => format!("<apply><ci>{}</ci>{operands}</apply>", &head[1..]),
        _ => format!("<apply><{head}/>{operands}</apply>"),
    };
    if !text[..open].contains('{') {
        term = format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{term}</math>");
    }
    with_mathml(&[&text[..open], &term, &text[close + 1..]].concat())
}

/// A file with each part on its own line, from line 2, in the list that it belongs in.
fn sbml(level: u8, parts: &[&str]) -> String {
    let (space, version) =
        if level == 2 { ("level2/version4", 4) } else { ("level3/version1/core", 1) };
    let mut text = format!(
        "<sbml xmlns='http://www.sbml.org/sbml/{space}' level='{level}' version='{version}'><model>"
    );
    let list = |part: &str| match part[1..].split([' ', '>']).next().unwrap() {
        "species" => "Species".to_owned(),
        tag if tag.ends_with("Rule") => "Rules".to_owned(),
        tag => format!("{}{}s", tag[..1].to_uppercase(), &tag[1..]),
    };
    for group in parts.chunk_by(|a, b| list(a) == list(b)) {
        text += &format!("<listOf{0}>\n{1}</listOf{0}>", list(group[0]), group.join("\n"));
    }
    with_mathml(&text).replace('~', " ") + "</model></sbml>\n"
}

fn project(level: u8, parts: &[&str]) -> Project {
    let project = Project::new(PIPELINE);
    project.write("m.xml", sbml(level, parts));
    project
}

const CELL: &str = "<compartment id='cell' size='2'/>";
const X: &str =
    "<species id='X' compartment='cell' initialAmount='10' hasOnlySubstanceUnits='true'/>";
const K: &str = "<parameter id='k' value='0.5' constant='false'/>";

fn reaction(id: &str, reactants: &str, products: &str, law: &str) -> String {
    let list = |species: &str| -> String {
        let reference = |id| format!("<speciesReference species='{id}' stoichiometry='1'/>");
        species.split_whitespace().map(reference).collect()
    };
    format!(
        "<reaction id='{id}'><listOfReactants>{}</listOfReactants><listOfProducts>{}\
         </listOfProducts><kineticLaw>{law}</kineticLaw></reaction>",
        list(reactants),
        list(products)
    )
}

fn event(id: &str, trigger: &str, assignments: &[(&str, &str)]) -> String {
    let assignment = |(name, value): &(&str, &str)| {
        format!("<eventAssignment variable='{name}'>{value}</eventAssignment>")
    };
    format!(
        "<event id='{id}'><trigger>{trigger}</trigger><listOfEventAssignments>{}\
         </listOfEventAssignments></event>",
        assignments.iter().map(assignment).collect::<String>()
    )
}

/// The mean of a species or an observable at each time.
#[track_caller]
fn means(project: &Project, name: &str) -> Vec<f64> {
    project.run();
    let moments = project.table("run.moments");
    let rows = moments.column("species").iter().zip(moments.numbers("mean"));
    rows.filter(|(species, _)| *species == name).map(|(_, mean)| mean).collect()
}

fn validate(project: &Project) -> Outcome {
    project.sispipe(&["validate", "p.yaml"])
}

/// Asserts that the model is, to the cache, the one written in YAML.
#[track_caller]
fn assert_same_as(project: &Project, yaml: &str) {
    assert_eq!(project.run().executed(), "run 1");
    project.edit("m.xml", yaml);
    assert_eq!(project.run().executed(), "");
}

#[test]
fn a_species_is_a_concentration_unless_it_has_only_substance_units() {
    let y = "<species id='Y' compartment='cell' initialConcentration='3'/>";
    let point = "<compartment id='point' spatialDimensions='0'/>";
    let z = "<species id='Z' compartment='point' initialAmount='4'/>";
    let r = reaction("r", "X Y", "Z Z", "{times k X Y Z}");
    assert_same_as(
        &project(2, &[CELL, point, X, y, z, K, &r]),
        "{ params: { k: 0.5, cell: 2 }, species: { X: 10, Y: 3 * cell, Z: 4 }, \
         events: { r: { rate: k * X * (Y / cell) * Z, change: { X: -1, Y: -1, Z: 2 } } } }",
    );
}

#[test]
fn local_parameters_and_arguments_shadow_global_ids() {
    let f =
        "<functionDefinition id='f'>{lambda {bvar X} {bvar k} {divide X k}}</functionDefinition>";
    for (level, list, tag) in
        [(2, "Parameters", "parameter"), (3, "LocalParameters", "localParameter")]
    {
        let law = format!(
            "{{@f k X}}<listOf{list}><{tag} id='k' value='7'/><{tag} id='X' value='3'/></listOf{list}>"
        );
        let (birth, death) =
            (reaction("birth", "", "X", &law), reaction("death", "X", "", "{times k X}"));
        assert_same_as(
            &project(level, &[f, CELL, X, K, &birth, &death]),
            "{ params: { k: 0.5, birth_k: 7, birth_X: 3 }, species: { X: 10 }, events: { \
             birth: { rate: birth_k / birth_X, change: { X: 1 } }, \
             death: { rate: k * X, change: { X: -1 } } } }",
        );
    }
}

#[test]
fn stoichiometry_may_be_worked_out_from_constants() {
    let n = "<parameter id='n' value='3'/>";
    let birth = reaction("birth", "", "X", "{= k}");
    let by_math = birth.replace(
        "stoichiometry='1'/>",
        "><stoichiometryMath>{times 2 n}</stoichiometryMath></speciesReference>",
    );
    let by_id = birth.replace("stoichiometry='1'", "id='batch'");
    let assigned = "<initialAssignment symbol='batch'>{times 2 n}</initialAssignment>";
    let double = birth.replace("'1'", "'2'");
    let converted = project(3, &[CELL, X, K, n, &double]);
    converted
        .write("m.xml", converted.read("m.xml").replace("<model>", "<model conversionFactor='n'>"));
    let overridden =
        project(3, &[CELL, &X.replace("/>", " conversionFactor='n'/>"), K, n, &double]);
    overridden.write(
        "m.xml",
        overridden.read("m.xml").replace("<model>", "<model conversionFactor='k'>"),
    );
    let assigned = project(3, &[CELL, X, K, n, assigned, &by_id]);
    for project in [project(2, &[CELL, X, K, n, &by_math]), assigned, converted, overridden] {
        project
            .run_with(&["--set", "params.n=0.75"])
            .exits(2)
            .says("stoichiometry of `X` in reaction `birth` is 1.5");
        assert_same_as(
            &project,
            "{ params: { k: 0.5, n: 3 }, species: { X: 10 }, events: { birth: { rate: k, change: { X: 2 * n } } } }",
        );
    }
}

#[test]
fn a_parameter_of_the_pipeline_flows_through_initial_assignments_and_rules() {
    let y = "<species id='Y' compartment='cell' initialAmount='1'/>";
    let food = "<species id='food' compartment='cell' initialConcentration='0.25' boundaryCondition='true'/>";
    let (n, twice) = ("<parameter id='n' value='4'/>", "<parameter id='twice' constant='false'/>");
    let project = project(
        3,
        &[
            CELL,
            X,
            y,
            food,
            "<species id='all' compartment='cell'/>",
            n,
            twice,
            "<initialAssignment symbol='Y'>{plus X CLOCK}</initialAssignment>",
            "<initialAssignment symbol='X'>{divide twice 4}</initialAssignment>",
            "<assignmentRule variable='all'>{plus Y food}</assignmentRule>",
            "<assignmentRule variable='twice'>{times 2 n}</assignmentRule>",
        ],
    );
    let at_start = || ["X", "Y", "food", "all", "twice"].map(|name| means(&project, name)[0]);
    assert_eq!(at_start(), [2.0, 4.0, 0.5, 4.5, 8.0]);
    project.edit("stages:", "params: { n: 10, cell: 4 }\nstages:");
    assert_eq!(at_start(), [5.0, 20.0, 1.0, 21.0, 20.0]);
    project.edit("stages:", "sweep: { n: [2, 3] }\nstages:");
    validate(&project).exits(2).says("the initial amount of `X` is 1.5 at n = 3").says("m.xml:10");
    project.edit("kind: simulate", "kind: simulate, start: { X: 1 }");
    validate(&project).exits(0);
}

#[test]
fn an_amount_that_is_whole_but_for_rounding_is_a_count() {
    let saved = "<species id='Y' compartment='cell' initialConcentration='49.9999999999999'/>";
    let rest =
        "<initialAssignment symbol='X'>{times 1000 {minus {minus 1 k} 0.3}}</initialAssignment>";
    let project = project(3, &[CELL, X, saved, &K.replace("0.5", "0.7"), rest]);
    assert_eq!(["X", "Y"].map(|name| means(&project, name)[0]), [0.0, 100.0]);
    project.write("m.xml", project.read("m.xml").replace("49.9999999999999", "1e-20"));
    validate(&project).exits(2).says("the initial amount of `Y` is 2e-20");
}

#[test]
fn a_value_that_the_file_leaves_open_must_come_from_the_pipeline() {
    let y = "<species id='Y' compartment='cell' initialConcentration='3'/>";
    let project = project(3, &["<compartment id='cell'/>", "<compartment id='unread'/>", y]);
    validate(&project).exits(2).says("the model gives `cell` no value").says("m.xml:2");
    project.edit("stages:", "params: { cell: 5 }\nstages:");
    assert_eq!(means(&project, "Y"), [15.0; 4]);
}

#[test]
fn a_piece_that_is_not_taken_cannot_spoil_a_rate() {
    let share = "<assignmentRule variable='k'>{divide {times 50 X} X}</assignmentRule>";
    let death = reaction("death", "X", "", "{piecewise {piece k {gt X 0}} {otherwise 0}}");
    assert_eq!(means(&project(3, &[CELL, X, K, share, &death]), "X"), [10.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_trigger_that_holds_at_the_start_fires_only_if_its_initial_value_is_false() {
    let double = event("double", "{gt X 5}", &[("X", "{times 2 X}")]);
    let starting =
        |value| double.replace("<trigger>", &format!("<trigger initialValue='{value}'>"));
    assert_eq!(means(&project(2, &[CELL, X, &double]), "X"), [10.0; 4]);
    assert_eq!(means(&project(3, &[CELL, X, &starting(true)]), "X"), [10.0; 4]);
    assert_eq!(means(&project(3, &[CELL, X, &starting(false)]), "X"), [20.0; 4]);
}

#[test]
fn events_set_concentrations_and_compartments() {
    let cell = "<compartment id='cell' size='2' constant='false'/>";
    let y = "<species id='Y' compartment='cell' initialAmount='4' boundaryCondition='true'/>";
    let grow = event("grow", "{geq CLOCK 1}", &[("cell", "{= 4}"), ("X", "{= Y}")]);
    let swap = event("swap", "{geq CLOCK 2}", &[("Y", "{= X}"), ("X", "{= Y}")]);
    let project = project(3, &[cell, X, y, &grow, &swap]);
    assert_eq!(means(&project, "X"), [10.0, 2.0, 1.0, 1.0]);
    assert_eq!(means(&project, "Y"), [4.0, 4.0, 8.0, 8.0]);
}

#[test]
fn events_set_parameters() {
    for (values, expected) in [
        (["{= 0.1}", "{= 0.25}", "{= 0.1}"], [0.5, 0.1, 0.25, 0.1]),
        (["{times k 0.5}", "{= 3}", "{divide k 4}"], [0.5, 0.25, 3.0, 0.75]),
        (["{plus k 0.25}", "{minus k 2}", "{= k}"], [0.5, 0.75, -1.25, -1.25]),
    ] {
        let at = |t: usize| {
            event(&format!("e{t}"), &format!("{{geq CLOCK {t}}}"), &[("k", values[t - 1])])
        };
        assert_eq!(means(&project(3, &[CELL, X, K, &at(3), &at(1), &at(2)]), "k"), expected);
    }
    let record = event("record", "{geq CLOCK 2}", &[("k", "{plus k X}")]);
    let project = project(3, &[CELL, X, K, &record]);
    validate(&project).exits(2).says("the initial value of `k`");
    project.edit("stages:", "params: { k: 3 }\nstages:");
    assert_eq!(means(&project, "k"), [3.0, 3.0, 13.0, 13.0]);
}

#[test]
fn a_rate_follows_the_parameter_that_an_event_sets() {
    let start = event("start", "{geq CLOCK 1}", &[("k", "{= 99.5}")]);
    let stop = event("stop", "{leq X 3}", &[("k", "{= 0}")]);
    let death = reaction("death", "X", "", "{times k X}");
    let project = project(3, &[CELL, X, &K.replace("0.5", "0"), &death, &start, &stop]);
    assert_eq!(means(&project, "X"), [10.0, 10.0, 3.0, 3.0]);
}

#[test]
fn the_order_of_events_is_refused_only_where_it_can_matter() {
    for (old, new, feature) in [
        ("</trigger>", "</trigger><priority>{= 1}</priority>", "`priority`"),
        ("<trigger>", "<trigger persistent='false'>", "`persistent=\"false\"`"),
        (
            "<event ",
            "<event useValuesFromTriggerTime='false' ",
            "`useValuesFromTriggerTime=\"false\"`",
        ),
    ] {
        let halve = |id, when| event(id, when, &[("X", "{floor {divide X 2}}")]).replace(old, new);
        let beside =
            |other: &str| validate(&project(3, &[CELL, X, K, &halve("a", "{gt X 20}"), other]));
        beside(&halve("b", "{gt X 30}")).exits(2).says(feature).says("m.xml:5");
        beside(&halve("b", "{lt X 3}")).exits(0);
        beside(&event("b", "{geq CLOCK 1}", &[("k", "{= 2}")])).exits(0);
    }
}

#[test]
fn ids_that_mean_something_to_a_pipeline_gain_an_underscore() {
    let species = ["time", "time_", "not"].map(|id| X.replace("'X'", &format!("'{id}'")));
    let [status, events] = ["status", "events"].map(|id| K.replace("'k'", &format!("'{id}'")));
    let set = event("set", "{geq CLOCK 1}", &[("time", "{plus time time_ not status events}")]);
    let project =
        project(3, &[CELL, &species[0], &species[1], &species[2], &status, &events, &set]);
    project.edit("stages:", "params: { events_: 1.5 }\nstages:");
    assert_eq!(means(&project, "time__"), [10.0, 32.0, 32.0, 32.0]);
    assert_eq!(project.table("run").numbers("status_"), [0.5]);
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let death = |law| reaction("death", "X", "", law);
    let plain = death("{times k X}");
    let reset = event("reset", "{geq CLOCK 1}", &[("X", "{= 5}")]);
    let rule = |kind, math| format!("<{kind}Rule variable='k'>{math}</{kind}Rule>");
    for (part, expected) in [
        (rule("rate", "{= 1}"), "a rate rule is not supported: rateRule `k`"),
        ("<algebraicRule>{minus k 1}</algebraicRule>".into(), "an algebraic rule"),
        ("<constraint>{gt X 0}</constraint>".into(), "a constraint"),
        (rule("assignment", "{plus k 1}"), "cycle"),
        (death("{minus {times k X} 3}"), "a reversible reaction"),
        (death("{plus X {times -1 k}}"), "a reversible reaction"),
        (death("{times k x}"), "unknown id `x`"),
        (death(""), "has no formula"),
        (death("").replace("<kineticLaw></kineticLaw>", ""), "`death` has no kinetic law"),
        (plain.replace("'death'", "'death' fast='true'"), "a fast reaction"),
        (plain.replace("'death'", "'k'"), "the id `k` is used twice"),
        (plain.replace("'1'", "'0.5'"), "is -0.5, which is not a whole number"),
        (plain.replace("stoichiometry='1'", ""), "the stoichiometry of `X` is not given"),
        (plain.replace("stoichiometry", "stochiometry"), "did you mean `stoichiometry`?"),
        (plain.replace("'X'", "'k'"), "unknown species `k`"),
        (reset.replace("</trigger>", "</trigger><delay>{= 2}</delay>"), "a delay is not supported"),
        (reset.replace("{= 5}", "{= 2.5}"), "gives `X` is 2.5"),
        (reset.replace("{= 5}", "{= CLOCK}"), "gives `X` depends on time"),
        (reset.replace("CLOCK 1", "{floor CLOCK} 1"), "does more with `time`"),
        (event("e", "{gt X 1}", &[("k", "{divide X 3}")]), "sets the parameter `k` in a way"),
        ("<initialAssignment symbol='X'>{= -1}</initialAssignment>".into(), "which is negative"),
        ("<gadget />".into(), "`listOfGadgets` is not supported"),
    ] {
        let line = if part == "<gadget />" { "m.xml:4" } else { "m.xml:5" };
        validate(&project(3, &[CELL, X, K, &part])).exits(2).says(expected).says(line);
    }
}

#[test]
fn laws_and_rules_may_read_the_time() {
    let rule = "<assignmentRule variable='k'>{plus 2 {cos CLOCK}}</assignmentRule>";
    let death = reaction("death", "X", "", "{times k X {sec 0} {plus 1 {sin CLOCK}}}");
    let project = project(3, &[CELL, X, K, rule, &death]);
    project.edit("kind: simulate,", "kind: simulate, period: 1,");
    validate(&project).exits(2).says("does not repeat").says("p.yaml:3");
    project.edit("period: 1", "period: 2 * pi");
    assert_same_as(
        &project,
        "{ params: { cell: 2 }, species: { X: 10 }, events: { death: \
         { rate: (2 + cos(time)) * X * (1 + sin(time)), change: { X: -1 } } } }",
    );
}

#[test]
fn an_event_may_advance_the_time_that_it_waits_for() {
    let dose = event("dose", "{geq CLOCK k}", &[("X", "{plus X 5}"), ("k", "{plus k 1.25}")]);
    assert_eq!(means(&project(3, &[CELL, X, K, &dose]), "X"), [10.0, 15.0, 20.0, 25.0]);
}

#[test]
fn a_stage_may_round_initial_amounts() {
    let project = project(3, &[CELL, &X.replace("'10'", "'9.7'")]);
    validate(&project).exits(2).says("is 9.7").says("`round_initial: true`");
    project.edit("kind: simulate,", "kind: simulate, round_initial: true,");
    assert_eq!(means(&project, "X"), [10.0; 4]);
}

#[test]
fn substance_in_moles_gives_a_warning() {
    let defined = |id, kind| {
        format!(
            "<unitDefinition id='{id}'><listOfUnits><unit kind='{kind}'/></listOfUnits>\
             </unitDefinition>"
        )
    };
    let measured = |units| X.replace("/>", &format!(" substanceUnits='{units}'/>"));
    for (level, parts, warns) in [
        (3, [defined("mmol", "mole"), measured("mmol")], true),
        (3, [defined("mmol", "mole"), measured("item")], false),
        (3, [defined("people", "item"), measured("mole")], true),
        (3, [defined("people", "item"), X.into()], false),
        (2, [defined("people", "item"), X.into()], true),
        (2, [defined("substance", "item"), X.into()], false),
    ] {
        let outcome = validate(&project(level, &[&parts[0], CELL, &parts[1]])).exits(0);
        assert_eq!(outcome.stderr.contains("measures `X` in moles"), warns, "{parts:?}");
    }
}

#[test]
fn rules_that_would_blow_up_meet_a_limit() {
    let parameters = (1..60).map(|n| format!("<parameter id='X{n}'/>"));
    let rule =
        |n| format!("<assignmentRule variable='X{}'>{{plus X{n} X{n}}}</assignmentRule>", n + 1);
    let parts: Vec<_> = parameters.chain((0..59).map(rule)).collect();
    let first = X.replace("'X'", "'X0'");
    let parts: Vec<_> =
        [CELL, &first].into_iter().chain(parts.iter().map(String::as_str)).collect();
    validate(&project(3, &parts)).exits(2).says("past the limit of 50000 terms");
}

#[test]
fn files_that_are_not_core_sbml_are_refused() {
    let project = project(3, &[CELL, X]);
    let text = project.read("m.xml");
    let package = |required| format!("<sbml xmlns:p='urn:p' p:required='{required}' ");
    for (edited, expected) in [
        (text.replace("<sbml ", &package(true)), "the required package `p`"),
        (text.replace("level='3'", "level='1'"), "Level 1"),
        (format!("<!DOCTYPE sbml [<!ENTITY a 'b'>]>{text}"), "entities are not supported"),
        (text.replace("</model>", ""), "not well-formed XML"),
        ("<html/>".into(), "this is not SBML"),
        (String::new(), "not well-formed XML"),
    ] {
        project.write("m.xml", edited);
        validate(&project).exits(2).says(expected).says("m.xml:");
    }
    let decorated = text.replace("<model>", "<model p:a='1'><notes><b/></notes><p:layout/>");
    project.write("m.xml", decorated.replace("<sbml ", &package(false)));
    validate(&project).exits(0);
}

#[test]
fn saving_a_file_in_another_form_reruns_nothing() {
    let project = project(2, &[CELL, X, K, &reaction("death", "X", "", "{times k X}")]);
    project.run();
    let text = project.read("m.xml").replace("<model>", "<model name='Décès'>");
    let declared = |label| format!("<?xml version='1.0' encoding='{label}'?>\r\n{text}");
    project.edit("m.xml", "m.SBML");
    for bytes in [
        format!("\u{feff}{}", declared("UTF-8")).into_bytes(),
        format!("\u{feff}{}", declared("UTF-16"))
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect(),
        declared("ISO-8859-1").chars().map(|c| c as u8).collect(),
        format!("\n<!DOCTYPE sbml>{text}").into_bytes(),
    ] {
        project.write("m.SBML", bytes);
        assert_eq!(project.run().executed(), "");
    }
}

#[test]
fn the_solvers_work_on_a_model_with_boundary_species() {
    let pool = "<species id='pool' compartment='cell' initialAmount='1' boundaryCondition='true'/>";
    let parts = [
        CELL,
        X,
        pool,
        "<parameter id='N' value='20'/>",
        K,
        "<assignmentRule variable='k'>{divide X N}</assignmentRule>",
        &reaction("birth", "pool X", "X X", "{times 4 pool X}"),
        &reaction("death", "X", "pool", "{times X {plus 1 k}}"),
    ];
    let project = project(2, &parts);
    project.write(
        "p.yaml",
        "model: m.xml\nstages:\n  exact: { kind: solve_master, extinct: k == 0, start: { X: 1 } }\n  \
         path: { kind: solve_path, extinct: X == 0, size: N }\n",
    );
    project.run();
    // With births 2n and deaths n (1 + n/N), the time from 1 is Σ λ₁⋯λₙ₋₁ / (μ₁⋯μₙ),
    // and the action is ∫₀¹ ln(2 / (1 + x)) dx.
    let terms = (1..200).map(f64::from).scan(1.0, |weight, n| {
        let term = *weight / (n * (1.0 + n / 20.0));
        *weight = term * 2.0 * n;
        Some(term)
    });
    assert_close(project.table("exact").numbers("mean_time")[0], terms.sum(), 1e-8);
    assert_close(project.table("path").numbers("action")[0], 1.0 - 2f64.ln(), 1e-8);
    project.edit("size: N", "size: k");
    validate(&project).exits(2).says("`k` follows from the counts");
}

#[test]
fn the_example_ties_the_three_methods_together() {
    let example = |name| fs::read_to_string(repository("pipelines/examples").join(name)).unwrap();
    let project = Project::new(&example("sbml.yaml"));
    project.write("sbml.xml", example("sbml.xml"));
    project.run();
    // For SIS the action is ln R₀ − 1 + 1/R₀.
    assert_close(project.table("path").numbers("action")[0], 1.5f64.ln() - 1.0 / 3.0, 1e-8);
}
