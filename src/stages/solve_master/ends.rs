//! How the process ends, exactly: the chances of outcomes, quantiles, `final` and `survival`.

use crate::master::{Ends, Equation, Extinction, Goal, MasterError, Survival, Uncertainty};
use crate::model::{Model, Process};
use crate::numeric::significant;
use crate::stages::Output;
use crate::stages::outcomes::{PROBABILITY, Quantiles, final_table};
use crate::table::Table;

/// Without `times`, `survival` has so many equal steps, until this share of all that end have.
const STEPS: u32 = 100;
const MOST: f64 = 0.999;
/// The digits of that last time, and those that hide the rounding of the others.
const DIGITS: (usize, usize) = (2, 12);

pub struct Questions<'a> {
    pub model: &'a Model,
    /// The time by which the chances are wanted.
    pub horizon: Option<f64>,
    pub times: Option<&'a [f64]>,
    /// The columns of the outcomes, if they are wanted.
    pub chances: Vec<String>,
    pub quantiles: &'a Quantiles,
    pub has_final: bool,
    pub has_survival: bool,
}

#[derive(Default)]
pub struct Answers {
    pub ends: Option<Ends>,
    /// NaN where one is not known.
    chances: Vec<f64>,
    quantiles: Vec<f64>,
    /// The tables and the warnings.
    details: Output,
}

impl Answers {
    pub fn has_chances(&self) -> bool {
        self.chances.iter().any(|chance| !chance.is_nan())
    }

    fn warn(&mut self, warning: String) {
        self.details.warnings.push(warning);
    }

    /// A limit of the solver withholds only what it stands in the way of.
    fn attempt<T>(
        &mut self,
        name: &str,
        result: Result<T, MasterError>,
    ) -> Result<Option<T>, MasterError> {
        match result {
            Err(cause) if cause.is_a_limit() => {
                self.warn(format!("no `{name}`: {cause}"));
                Ok(None)
            }
            result => result.map(Some),
        }
    }
}

impl Questions<'_> {
    /// `law` is that of the time, or else `lack` says why there is none.
    pub fn answer(
        &self,
        equation: &Equation,
        law: Option<&Extinction>,
        lack: Option<&MasterError>,
    ) -> Result<Answers, MasterError> {
        let (mut answers, names) = (Answers::default(), self.quantiles.time_columns(self.model));
        let needs_ends = !self.chances.is_empty() || self.has_final;
        if !needs_ends && names.is_empty() && !self.has_survival {
            return Ok(answers);
        }
        let may_be_trapped = lack == Some(&MasterError::NotCertain(Uncertainty::Trap));
        if self.horizon.is_none() && law.is_none() && !may_be_trapped {
            return Ok(self.advised(answers, lack));
        }
        let lumped = if self.has_final { None } else { equation.lumped()? };
        let (process, start) =
            lumped.as_ref().map_or((equation.process, equation.start), |l| (&l.1, &l.2));
        let process = &Process { is_stopped: true, ..process.clone() };
        let equation = Equation { process, start, ..*equation };
        let goal = if self.has_final { Goal::States } else { Goal::Outcomes };
        let is_sure = law.is_some() && process.ends.len() < 2 && !self.has_final;
        let ends = match self.horizon {
            Some(time) => needs_ends.then(|| equation.ends_by(time, goal)),
            None => (!is_sure).then(|| equation.ends(law, goal)),
        };
        match ends {
            Some(Err(MasterError::NotCertain(_))) => return Ok(self.advised(answers, lack)),
            Some(ends) => self.note(ends?, process, &mut answers),
            None => answers.chances = vec![1.0; self.chances.len()],
        }
        if law.is_none() && !answers.has_chances() && self.horizon.is_none() {
            answers = self.advised(answers, lack);
        }
        if names.is_empty() && !self.has_survival {
            return Ok(answers);
        }
        // The chance of ever ending, or a lower bound of it.
        let reach =
            if law.is_some() { 1.0 } else { answers.ends.as_ref().map_or(0.0, Ends::total) };
        let mut survival = equation.survival(law)?;
        for (name, &level) in names.iter().zip(self.quantiles.levels()) {
            let horizon = if level < reach { f64::MAX } else { self.horizon.unwrap_or(0.0) };
            let time = answers.attempt(name, survival.quantile(level, horizon))?;
            if time == Some(None) {
                answers.warn(format!("no `{name}`: the chance of having ended stays below that"));
            }
            answers.quantiles.push(time.flatten().unwrap_or(f64::NAN));
        }
        if self.has_survival
            && let Some(table) = answers.attempt("survival", self.curve(&mut survival, reach))?
        {
            answers.details.tables.push(("survival".into(), table));
        }
        Ok(answers)
    }

    fn advised(&self, mut answers: Answers, lack: Option<&MasterError>) -> Answers {
        if !self.chances.is_empty() && matches!(lack, Some(MasterError::NotCertain(_))) {
            let advice = "give `max_time`, or an outcome for the runs that would go on for ever";
            answers.warn(format!("no chances of ever ending: {advice}"));
        }
        answers
    }

    fn note(&self, ends: Ends, process: &Process, answers: &mut Answers) {
        for (name, chance) in self.chances.iter().zip(ends.by_outcome(process)) {
            if !ends.is_known(chance) {
                let [low, high] = [chance, chance + ends.unaccounted].map(|p| significant(p, 3));
                answers.warn(format!(
                    "no `{name}`: it is from {low:e} to {high:e}, and more digits need more states"
                ));
            }
            answers.chances.push(if ends.is_known(chance) { chance.min(1.0) } else { f64::NAN });
        }
        if self.has_final {
            let mut known = ends.states.clone();
            known.retain(|_, p| *p > 0.0 && ends.is_known(*p));
            answers.details.tables.push(("final".into(), final_table(self.model, process, &known)));
        }
        answers.ends = Some(ends);
    }

    fn curve(&self, survival: &mut Survival, reach: f64) -> Result<Table, MasterError> {
        let mut times = self.times.unwrap_or_default().to_vec();
        if times.is_empty() {
            let last = match self.horizon {
                Some(time) => time,
                None => {
                    significant(survival.quantile(MOST * reach, f64::MAX)?.unwrap_or(0.0), DIGITS.0)
                }
            };
            let time =
                |step: u32| significant(last * (f64::from(step) / f64::from(STEPS)), DIGITS.1);
            times.extend((0..STEPS).map(time).chain([last]));
            times.dedup();
        }
        let chances = times.iter().map(|&time| Ok(survival.at(time)?.1.min(1.0)));
        let chances = chances.collect::<Result<Vec<_>, MasterError>>()?;
        Ok(Table::new().with("time", times).with(PROBABILITY, chances))
    }

    pub fn add(&self, answers: Answers, output: Output) -> Output {
        let mut output = output
            .with_estimates(&self.chances, &answers.chances, None)
            .with_estimates(&self.quantiles.time_columns(self.model), &answers.quantiles, None);
        output.tables.extend(answers.details.tables);
        output.warnings.extend(answers.details.warnings);
        output
    }
}
