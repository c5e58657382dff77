//! Checks of the covariates that the laws of the readings use, some of which are readings
//! themselves.

use super::{Series, StateSpace};
use crate::error::{Error, Place, Result};
use crate::problem::{Family, Observer, ReadingLaw};
use crate::tape::{Function, Tape};

/// A model's covariates, with the laws that may use them.
pub(super) struct Covariates<'a> {
    pub space: &'a StateSpace,
    pub series: &'a Series,
    pub observers: &'a [Observer],
    /// The index of each covariate among the parameters.
    pub parameters: &'a [usize],
}

impl Covariates<'_> {
    /// The covariates that a function of the time, the state and the parameters depends on.
    fn read_by(&self, function: &Function) -> Vec<usize> {
        let first = 1 + self.space.model.dim();
        (0..self.parameters.len()).filter(|&i| function.reads(first + self.parameters[i])).collect()
    }

    /// The column of readings that a covariate is, if it is one.
    fn as_reading(&self, covariate: usize) -> Option<usize> {
        self.space.observed.iter().position(|(name, _)| *name == self.space.covariates[covariate])
    }

    /// The columns of readings that the law of the readings in `column` depends on. A `log_density`
    /// is a function of its own reading, which does not count.
    fn given(&self, column: usize) -> Vec<usize> {
        let ReadingLaw::Noisy(family, law) = &self.observers[column].law else { return Vec::new() };
        let readings = self.read_by(law).into_iter().filter_map(|i| self.as_reading(i));
        readings.filter(|&other| other != column || *family != Family::Formula).collect()
    }

    /// The first row that has a reading in `column`, but no value in the column `other`.
    fn first_gap(
        &self,
        column: usize,
        other: usize,
        rows: impl IntoIterator<Item = usize>,
    ) -> Option<usize> {
        let is_missing = |row: usize, column: usize| self.series.values()[[row, column]].is_nan();
        rows.into_iter().find(|&row| !is_missing(row, column) && is_missing(row, other))
    }

    /// Refuses laws that use other readings, unless they make a joint density p(a) p(b | a) … of
    /// every row.
    pub fn check_joint_law(&self) -> Result<()> {
        let given: Vec<Vec<usize>> = (0..self.observers.len()).map(|i| self.given(i)).collect();
        let mut waiting: Vec<usize> = (0..given.len()).collect();
        while let Some(ready) =
            waiting.iter().position(|&i| !given[i].iter().any(|other| waiting.contains(other)))
        {
            waiting.remove(ready);
        }
        if let Some(&column) = waiting.first() {
            return Err(Error::input(
                Place::key(&self.observers[column].key),
                "this law uses a reading that depends on itself, directly or through others, so the \
                 laws make no joint density",
                "let each law use only the readings of the tables before it, and write an error that \
                 grows with the level in terms of the state",
            ));
        }
        for (column, others) in given.iter().enumerate() {
            for &other in others {
                if let Some(row) = self.first_gap(column, other, 0..self.series.times().len()) {
                    let name = &self.space.observed[column].0;
                    return Err(Error::input(
                        self.series.place(row, other),
                        format!(
                            "this reading is missing, but the law of `{name}` in its row needs it"
                        ),
                        format!("fill it in, or mark `{name}` as missing too"),
                    ));
                }
            }
        }
        Ok(())
    }

    /// Warns of a first reading that the initial law's `moments` use, since it counts twice.
    pub fn start_warning(&self, moments: &Function) -> Option<String> {
        let column = self.read_by(moments).into_iter().find_map(|i| self.as_reading(i))?;
        Some(format!(
            "[initial] uses the first reading of `{}`, which then counts twice: give a law that does \
             not depend on it, with a wide sd if the start is unknown",
            self.space.observed[column].0
        ))
    }

    /// Warns of a reading that takes its sd, its trials or the like from an earlier row, although
    /// that covariate changes within the individual.
    pub fn stale_warning(&self, column: usize) -> Option<String> {
        let ReadingLaw::Noisy(_, law) = &self.observers[column].law else { return None };
        let (tape, model) = (&Tape::new(), &self.space.model);
        let arguments =
            law.apply(tape, &tape.inputs(0..=1 + model.dim() + model.parameters().len()));
        self.read_by(&Function::new(tape, &arguments[1..])).into_iter().find_map(|covariate| {
            let other = self.observers.len() + covariate;
            let varies = |run: &std::ops::Range<usize>| {
                let values = run.clone().map(|row| self.series.values()[[row, other]]);
                let mut values = values.filter(|value| !value.is_nan());
                values.next().is_some_and(|first| values.any(|value| value != first))
            };
            let row = self.first_gap(column, other, self.series.runs().filter(varies).flatten())?;
            Some(format!(
                "`{}` is missing on {}, so the reading of `{}` there takes the value of an earlier \
                 row: fill it in, or mark the reading as missing",
                self.space.covariates[covariate],
                self.series.row_name(row),
                self.space.observed[column].0
            ))
        })
    }
}
