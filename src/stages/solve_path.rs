//! `kind: solve_path`: the optimal path to extinction and its action.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::advice::Advice;
use super::features::Engine;
use super::{Check, ColumnSpec, Failure, Kind, Layout, Output, Shape, Stage, TableSpec, Task};
use crate::expr::format_number;
use crate::mean_field::{DIGITS_SHOWN, describe_roughly};
use crate::model::{Model, Process, Start, StartRule};
use crate::numeric::significant;
use crate::path::{
    Ending, OptimalPath, PathError, Sis, Well, check_form, optimal_path, other_well,
    wkb_distribution,
};
use crate::simulate::Experiment;
use crate::table::Type::{Float, Int, Text};
use crate::table::{Cell, Table, Values};

/// Below this exponent extinction is hardly rare.
const SMALL_EXPONENT: f64 = 5.0;
/// A larger relative error of the action gives a warning.
const SIX_DIGITS: f64 = 1e-6;

/// The most likely path from the endemic state to extinction, and its action (WKB theory).
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct SolvePath {
    /// How the path is found.
    #[serde(default)]
    method: Method,
    /// The detail tables to make. `[]` keeps a large sweep small.
    #[serde(default = "path_only")]
    details: BTreeSet<Detail>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
enum Method {
    /// Solve Hamilton's equations. Any model.
    #[default]
    Numerical,
    /// The expansion to first order in the treated fraction. The constrained SIS model only.
    Asymptotic,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
enum Detail {
    /// Positions and momenta along the path.
    Path,
    /// The WKB distribution around the endemic state. One independent count only.
    Distribution,
}

fn path_only() -> BTreeSet<Detail> {
    BTreeSet::from([Detail::Path])
}

const MAIN: &[ColumnSpec] = &[
    ColumnSpec::new("action", Float, "The integral of p · dx along the path"),
    ColumnSpec::new("exponent", Float, "Size × action: the mean time grows as its exponential"),
    ColumnSpec::new("action_error", Float, "An estimate of the numerical error of the action"),
    ColumnSpec::new("residual", Float, "The largest |H| on the path, relative to H's terms"),
    ColumnSpec::new("p_star", Float, "The last momentum, if one count decides and it is finite"),
    ColumnSpec::new("paths", Int, "Distinct paths found, of which this has the least action"),
    ColumnSpec::new("ends_at", Text, "`extinction`, or an `unstable_state` that leads to it"),
    ColumnSpec::new("endemic_<species>", Float, "The count at the endemic state"),
];
const FIXED: &[ColumnSpec] = MAIN.split_at(MAIN.len() - 1).0;
const POSITION: ColumnSpec = ColumnSpec::new("x_<species>", Float, "The count over the size");
const TIME: ColumnSpec = ColumnSpec::new("time", Float, "The time, if a rate depends on it");
const PATH: &[ColumnSpec] = &[
    ColumnSpec::new("step", Int, "The place along the path, from 0"),
    TIME,
    POSITION,
    ColumnSpec::new("p_<species>", Float, "The momentum; null where it diverges"),
];
const DISTRIBUTION: &[ColumnSpec] = &[
    ColumnSpec::new("<species>", Int, "The count"),
    POSITION,
    ColumnSpec::new("probability", Float, "exp(−size × action to this state), normalised"),
];

pub const KIND: Kind = Kind {
    reported_options: &["method"],
    residual_columns: &["residual"],
    per_point: true,
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec { name: "path", columns: PATH },
        TableSpec { name: "distribution", columns: DISTRIBUTION },
    ],
    ..Kind::of::<SolvePath>("solve_path", 2)
};

impl Stage for SolvePath {
    fn narrow(&self, model: &mut Model) {
        model.start = StartRule::Endemic;
        model.observables.clear();
        model.outcomes.clear();
        model.drop_tallies();
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        let model = check.model();
        if model.size.is_none() {
            let help = "name the large parameter in the model or the stage, as in `size: N`";
            check.error(check.span, "`solve_path` needs the model's `size`", help);
        }
        if model.extinct.is_none() {
            let help = "say where the path ends in the model or the stage, as in `extinct: I == 0`";
            check.error(check.span, "`solve_path` needs the model's `extinct`", help);
        }
        Engine::Path.check_features(check);
        let is_forced = model.forced_event().is_some();
        if is_forced && self.details.contains(&Detail::Distribution) {
            let message = "the WKB `distribution` is for rates that do not depend on time";
            check.error(check.span, message, "use the quasi-stationary one of `solve_master`");
        }
        refuse_other_models(check, self.method);
        if self.method == Method::Asymptotic && self.details.contains(&Detail::Distribution) {
            let message = "the asymptotic method gives no `distribution`";
            check.error(check.span, message, "use `method: numerical`");
        }
        let shape = |columns: &[ColumnSpec]| {
            let columns = columns.iter().filter(|column| is_forced || column.name != TIME.name);
            Shape::named(columns.flat_map(|column| match column.name.strip_suffix("<species>") {
                Some(prefix) => {
                    model.species.keys().map(|name| format!("{prefix}{name}")).collect()
                }
                None => vec![column.name.to_owned()],
            }))
        };
        self.details.iter().fold(Layout::main(shape(MAIN)), |layout, detail| match detail {
            Detail::Path => layout.detail("path", shape(PATH)),
            Detail::Distribution => layout.detail("distribution", shape(DISTRIBUTION)),
        })
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let process = task.process()?;
        let size = process.size.expect("`check` demands a size");
        let path = match self.method {
            Method::Numerical => optimal_path(&process, task.cancel),
            Method::Asymptotic => Sis::recognise(&process).map(|sis| sis.path(&process)),
        };
        let experiment = || Experiment::new(process.clone(), Start::State(process.initial.clone()));
        let path = path.map_err(|error| error.explained_for(&experiment(), task.cancel))?;
        let mut output = match &path {
            Some(path) => summary(path, size),
            None => Output::row(FIXED, "no_endemic_state", &[]),
        };
        let endemic = |s: usize| vec![path.as_ref().map(|path| path.endemic[s])];
        let (_, main) = &mut output.tables[0];
        *main = std::mem::take(main).beside(by_species(&process, "endemic_", endemic));
        let Some(path) = path else { return Ok(output) };
        if self.method == Method::Numerical
            && let Some(well) = other_well(&process, &path, task.cancel)
        {
            output = output.warn(well_warning(&process, &well, size));
        }
        if self.details.contains(&Detail::Path) {
            let is_forced = task.point().model.forced_event().is_some();
            output = output.detail("path", path_table(&process, &path, size, is_forced));
        }
        if self.details.contains(&Detail::Distribution) {
            output = output.detail("distribution", distribution_table(&process, size)?);
        }
        Ok(output)
    }
}

/// Reports, before any work, a model that the method does not cover at the first or last point.
fn refuse_other_models(check: &mut Check, method: Method) {
    let Some(points) = check.points.filter(|points| points.rows() > 0) else { return };
    let model = check.model();
    let has_draws = model.events.values().any(|event| !event.draws.is_empty());
    let is_plain = !has_draws && model.forced_event().is_none();
    if is_plain && method == Method::Numerical {
        return;
    }
    let refusal = |row: usize| {
        let process = model.bind(|name| points.column(name)?.get(row).number()).ok()?;
        match method {
            Method::Asymptotic => Sis::recognise(&process).err(),
            // The check of features has told of these.
            Method::Numerical => check_form(&process)
                .err()
                .filter(|error| !matches!(error, PathError::Trigger(_) | PathError::NoPeriod)),
        }
    };
    if let Some(error) = refusal(0).or_else(|| refusal(points.rows() - 1).filter(|_| !is_plain)) {
        check.error(check.span, error.to_string(), error.advice().unwrap_or("use `simulate`"));
    }
}

fn summary(path: &OptimalPath, size: f64) -> Output {
    let ends_at = match path.ending {
        Ending::Extinct => "extinction",
        Ending::Unstable => "unstable_state",
    };
    let cells = [
        ("action", Cell::Float(path.exponent / size)),
        ("exponent", Cell::Float(path.exponent)),
        ("action_error", Cell::Float(path.error / size)),
        ("residual", Cell::Float(path.residual)),
        ("p_star", path.p_star.map_or(Cell::Null, Cell::Float)),
        ("paths", Cell::Int(path.paths as i64)),
        ("ends_at", Cell::Text(ends_at)),
    ];
    let mut output = Output::row(FIXED, "ok", &cells);
    if path.exponent < SMALL_EXPONENT {
        output = output.warn(format!(
            "size × action is below {SMALL_EXPONENT}, too small for the WKB theory to hold"
        ));
    }
    if path.error > SIX_DIGITS * path.exponent {
        output = output.warn("the action has fewer than six sure digits: see `action_error`");
    }
    if path.paths > 1 {
        output = output.warn("several paths lead to extinction; the one of least action is given");
    }
    output
}

fn well_warning(process: &Process, well: &Well, size: f64) -> String {
    let at = |state| describe_roughly(process, state);
    let if_deeper = "if it is deeper, the mean time to extinction is set by a greater action than \
                     the one given; check with `solve_master`";
    match well {
        Well::Deeper { state, exponent } if exponent.is_finite() => format!(
            "a deeper stable state lies at {}: the mean time to extinction is set by its \
             action, {}, and not by the one given",
            at(state),
            format_number(significant(exponent / size, DIGITS_SHOWN))
        ),
        Well::Deeper { state, .. } => format!(
            "a deeper stable state lies at {}, and no event leads back from it: the mean time to \
             extinction is infinite",
            at(state)
        ),
        Well::Stable(state) => format!("another stable state lies at {}: {if_deeper}", at(state)),
        Well::Cycle(state) => {
            format!("the mean field also has a cycle about {}: {if_deeper}", at(state))
        }
        Well::Unbounded => String::from(
            "beyond the endemic state the mean field grows without bound: the action is that of \
             the runs that die out, and the mean time to extinction may be infinite",
        ),
    }
}

fn by_species<V: Into<Values>>(
    process: &Process,
    prefix: &str,
    column: impl Fn(usize) -> V,
) -> Table {
    let names = process.species.iter().enumerate();
    names.fold(Table::new(), |table, (s, name)| table.with(format!("{prefix}{name}"), column(s)))
}

fn path_table(process: &Process, path: &OptimalPath, size: f64, is_forced: bool) -> Table {
    let points = &path.points;
    let positions = |s: usize| points.iter().map(|at| at.counts[s] / size).collect::<Vec<_>>();
    let momenta = |s: usize| points.iter().map(|at| at.momenta[s]).collect::<Vec<_>>();
    let mut table = Table::new().with("step", (0..points.len() as i64).collect::<Vec<_>>());
    if is_forced {
        // At a point of a sweep the forcing may vanish, and the times with it.
        let times = (0..points.len()).map(|k| path.times.get(k).copied());
        table = table.with(TIME.name, times.collect::<Vec<_>>());
    }
    table.beside(by_species(process, "x_", positions)).beside(by_species(process, "p_", momenta))
}

fn distribution_table(process: &Process, size: f64) -> Result<Table, Failure> {
    let states = wkb_distribution(process).map_err(Advice::explained)?.unwrap_or_default();
    let counts = |s: usize| states.iter().map(|(state, _)| state[s]).collect::<Vec<_>>();
    let positions = |s: usize| counts(s).iter().map(|&n| n as f64 / size).collect::<Vec<_>>();
    Ok(by_species(process, "", counts)
        .beside(by_species(process, "x_", positions))
        .with("probability", states.iter().map(|(_, p)| *p).collect::<Vec<_>>()))
}
