//! `kind: optimize`: the parameters at which another stage does best.

mod point;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::point::{EVALUATION, EVALUATIONS, FEASIBLE, OBJECTIVE, Question};
use super::rowwise::{check_condition, check_names, conjuncts};
use super::{
    Check, ColumnSpec, Failure, Input, Kind, Layout, Output, Shape, Stage, TableSpec, Task,
};
use crate::collections::{SortedMap, par_map};
use crate::expr::{Binary, Expr, Term};
use crate::formats::yaml::{OneOrMany, Spanned};
use crate::table::Table;
use crate::table::Type::{Bool, Float, Int};
use crate::text::suggest;

/// The evaluations grow about as the square of this, and are thousands at ten.
const MAX_PARAMETERS: usize = 20;

/// Searches for the best values of some parameters, at each point of another stage.
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Optimize {
    /// The stage to evaluate.
    stage: Input,
    /// The least and the greatest value of each parameter.
    over: SortedMap<Spanned<String>, Spanned<Vec<f64>>>,
    /// An expression in that stage's columns.
    minimize: Option<Spanned<Expr>>,
    /// The same, to make as large as can be.
    maximize: Option<Spanned<Expr>>,
    /// Conditions on that stage's columns.
    #[serde(default)]
    subject_to: OneOrMany<Spanned<Expr>>,
}

const OTHERS: ColumnSpec =
    ColumnSpec::new("<column>", Float, "Each of the other stage, in its type.");
const TRACE: &[ColumnSpec] = &[
    OTHERS,
    ColumnSpec::new(EVALUATION, Int, "Its number in the search at that point, from 1."),
    ColumnSpec::new(OBJECTIVE, Float, "The value of `minimize` or `maximize`."),
    ColumnSpec::new(FEASIBLE, Bool, "Whether it has that value and meets `subject_to`."),
];

pub const KIND: Kind = Kind {
    evaluates: true,
    non_column_keys: &["stage"],
    tables: &[
        TableSpec {
            name: "",
            columns: &[OTHERS, ColumnSpec::new(EVALUATIONS, Int, "The points that were tried.")],
        },
        TableSpec { name: "trace", columns: TRACE },
    ],
    ..Kind::of::<Optimize>("optimize", 1)
};

impl Stage for Optimize {
    fn inputs(&self) -> Vec<&Input> {
        vec![&self.stage]
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        let shape = check.shape(&self.stage);
        let is_runnable = shape.has_tasks && self.stage.table().is_empty();
        if shape.columns.is_some() && !is_runnable {
            let help =
                "name a stage that runs a model, such as one of `solve_master` or `simulate`";
            check.error(
                self.stage.span(),
                format!("`{}` has no points to choose", self.stage),
                help,
            );
        }
        self.check_bounds(check, &shape);
        if self.minimize.is_some() == self.maximize.is_some() {
            check.error(
                check.span,
                "a search needs one aim",
                "give either `minimize` or `maximize`",
            );
        }
        self.minimize
            .iter()
            .chain(&self.maximize)
            .for_each(|aim| check_names(check, aim, &[&shape]));
        for condition in self.subject_to.iter() {
            check_condition(check, condition, &[&shape]);
            let is_equation = |part: &&Expr| matches!(part, Term::Binary(Binary::Eq, _, b) if b.as_number().is_some_and(|x| x != 0.0));
            if conjuncts(condition).iter().any(is_equation) {
                let help = "write `<=` or `>=`, or give one parameter as a formula in the others";
                check.error(condition.span, "a search cannot meet an equation exactly", help);
            }
        }
        let added = [EVALUATIONS, EVALUATION, OBJECTIVE, FEASIBLE];
        if let Some(name) = added.iter().find(|name| shape.has_parameter(name)) {
            let message =
                format!("this stage has a column `{name}`, and the model uses that name too");
            check.error(check.span, message, "rename the parameter");
        }
        let with = |more: &[&str]| {
            let columns =
                shape.columns.iter().flatten().map(String::as_str).chain(more.iter().copied());
            shape.columns.as_ref().map(|_| columns.map(String::from).collect())
        };
        let points = shape.points.as_ref().map(|points| Arc::new(points.take(0..0)));
        let main = Shape { columns: with(&added[..1]), points, has_tasks: false, ..shape.clone() };
        let trace = Shape { columns: with(&added[1..]), ..main.clone() };
        Layout::main(main).detail("trace", trace)
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let (points, shape) = (task.table(&self.stage)?, task.shape(&self.stage));
        let question = Question {
            task,
            stage: &self.stage,
            shape,
            points: &points,
            bounds: self
                .over
                .iter()
                .map(|(name, ends)| (name.as_str(), [ends[0], ends[1]]))
                .collect(),
            aim: self.minimize.as_ref().or(self.maximize.as_ref()).expect("the check found one"),
            sign: if self.minimize.is_some() { 1.0 } else { -1.0 },
            conditions: self.subject_to.iter().flat_map(|condition| conjuncts(condition)).collect(),
        };
        let answers = par_map(&Vec::from_iter(0..points.rows()), |&at| question.answer(at));
        let (mut rows, mut trace, mut warnings) = (Table::new(), Table::new(), Vec::new());
        for answer in answers {
            let answer = answer?;
            rows.append(&answer.row, 0..1);
            trace.append(&answer.trace, 0..answer.trace.rows());
            warnings.extend(answer.warnings);
        }
        Ok(Output { warnings, ..Output::main(rows).detail("trace", trace) })
    }
}

impl Optimize {
    fn check_bounds(&self, check: &mut Check, shape: &Shape) {
        if !(1..=MAX_PARAMETERS).contains(&self.over.len()) {
            let message = format!("`over` needs from 1 to {MAX_PARAMETERS} parameters");
            check.error(check.place_of(&["over"]), message, "write, say, `over: { nu: [0, 20] }`");
        }
        for (name, ends) in &self.over {
            let (stage, value) = (&self.stage, &name.value);
            if !matches!(ends[..], [low, high] if low < high && (high - low).is_finite()) {
                check.error(
                    ends.span,
                    format!("`{value}` has no range"),
                    "write `[least, greatest]`",
                );
            }
            if shape.swept.contains(value) {
                let help = "a search is made at each point of that stage: give it one value there";
                check.error(name.span, format!("`{stage}` sweeps `{value}`"), help);
            } else if let Some(points) =
                shape.points.as_ref().filter(|_| !shape.has_parameter(value))
            {
                let help = suggest(value, points.names());
                let help =
                    format!("{help}; an element of an array needs its own entry in `params`");
                check.error(name.span, format!("`{stage}` has no parameter `{value}`"), help);
            }
        }
    }
}
