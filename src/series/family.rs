//! A model and the intervals of a series, checked and compiled.

use ndarray::Array1;
use rayon::prelude::*;

use super::bridges::Bridges;
use super::observations::{Interval, Series};
use super::optimise::Evaluation;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::sde::{ChangeOfVariable, Domain, Model, Observed};
use crate::simd::LANES;

/// The most coordinates. A network's inputs grow with them, and one serves all the intervals.
const MOST_STATES: usize = 16;
/// The most free parameters. Each interval keeps a covariance of their scores.
const MOST_FREE: usize = 64;

/// The bridges between a series' observations.
pub(super) struct Family<'a> {
    pub series: &'a Series,
    pub changes: Vec<ChangeOfVariable>,
    /// The model and the intervals, both in those variables.
    pub model: Model,
    pub intervals: Vec<Interval>,
    /// The indices of the parameters that are estimated.
    pub free: Vec<usize>,
    pub bridges: Bridges,
}

impl<'a> Family<'a> {
    /// The family in the variables that suit the model's own parameters.
    pub fn new(model: &Model, series: &'a Series, free: Vec<usize>, seed: u64) -> Result<Self> {
        check_shapes(model, series, free.len())?;
        let intervals = series.intervals();
        let ends = intervals.iter().flat_map(|each| {
            [(each.start_time, &each.start), (each.start_time + each.length, &each.end)]
        });
        let ends: Vec<_> = ends.map(|(time, state)| Observed { time, state }).collect();
        let for_euler_steps = |change| match change {
            ChangeOfVariable::Power { edge, power: 0.0.., .. } => ChangeOfVariable::Logarithm(edge),
            ChangeOfVariable::Power { .. } | ChangeOfVariable::Arcsine(_) => {
                ChangeOfVariable::Identity
            }
            other => other,
        };
        let changes = model.changes_of_variable(&ends).into_iter().map(for_euler_steps).collect();
        check_domain(model, series)?;
        Family::in_variables(model, series, free, seed, changes)
    }

    /// A family for [`Family::single_step`] alone. It reflects nothing, since from a rough start
    /// a search could end at a drift that steps to the data's mirror image.
    pub fn plain(model: &Model, series: &'a Series, free: Vec<usize>) -> Result<Self> {
        check_shapes(model, series, free.len())?;
        check_domain(model, series)?;
        let changes = vec![ChangeOfVariable::Identity; model.dim()];
        Family::in_variables(&model.unbounded(), series, free, 0, changes)
    }

    fn in_variables(
        model: &Model,
        series: &'a Series,
        free: Vec<usize>,
        seed: u64,
        changes: Vec<ChangeOfVariable>,
    ) -> Result<Self> {
        let mut intervals = series.intervals();
        for point in intervals.iter_mut().flat_map(|each| [&mut each.start, &mut each.end]) {
            point
                .iter_mut()
                .zip(&changes)
                .for_each(|(state, change)| *state = change.encode(*state));
        }
        let model = model.transformed(&changes)?;
        let bridges = Bridges::new(&model, &free, seed)?;
        Ok(Family { series, changes, model, intervals, free, bridges })
    }

    /// What turns a log likelihood in the changed variables into one of the observations themselves.
    pub fn log_jacobian(&self) -> f64 {
        let ends =
            self.intervals.iter().flat_map(|interval| interval.end.iter().zip(&self.changes));
        ends.map(|(&held, change)| -libm::log(change.slope(held))).sum()
    }

    /// The model's own values of the free parameters.
    pub fn start(&self) -> Array1<f64> {
        let values = self.model.values();
        self.free.iter().map(|&index| values[index]).collect()
    }

    /// All the model's parameters, given the free ones.
    pub fn values(&self, free: &Array1<f64>) -> Vec<f64> {
        let mut values = self.model.values();
        self.free.iter().zip(free).for_each(|(&index, &value)| values[index] = value);
        values
    }

    /// The log likelihood with one Euler step for each interval: rough, but with no simulation.
    pub fn single_step(&self, parameters: Array1<f64>) -> Evaluation {
        /// Intervals in one thread's piece of work.
        const PIECE: usize = 64 * LANES;
        let width = 1 + self.free.len();
        let piece = |intervals: &[Interval]| {
            let (mut paths, mut terms) = (self.bridges.guided(1), Vec::new());
            paths.set_parameters(&parameters);
            for tile in intervals.chunks(LANES) {
                paths.set_intervals(tile);
                let (log_weights, scores) = (paths.forward(&[]), paths.scores());
                let rows = [&log_weights].into_iter().chain(scores);
                terms.extend((0..tile.len()).flat_map(|lane| rows.clone().map(move |r| r.0[lane])));
            }
            terms
        };
        let pieces: Vec<Vec<f64>> = self.intervals.par_chunks(PIECE).map(piece).collect();
        let mut point = Evaluation::empty(parameters);
        for term in pieces.iter().flat_map(|piece| piece.chunks(width)) {
            point.add(term[0], &term[1..]);
        }
        point
    }

    /// An interval as a message names it.
    pub fn name(&self, interval: usize) -> String {
        let [first, last] = self.intervals[interval].rows.map(|row| self.series.row_name(row));
        format!("from {first} to {last}")
    }

    /// The failure of an interval that no simulated path crosses.
    pub fn impassable(&self, interval: usize, parameters: &Array1<f64>) -> Error {
        let names: Vec<&str> = self.model.parameters().map(|(name, _)| name).collect();
        let named = self.free.iter().map(|&index| names[index]).zip(parameters);
        let named: Vec<String> = named.map(|(name, x)| format!(", {name} = {x:.4e}")).collect();
        Error::new(
            ErrorKind::Numerical,
            self.series.place(self.intervals[interval].rows[1], 0),
            format!("no path {} has a finite weight{}", self.name(interval), named.concat()),
            "check these rows and the parameters, and list in model.positive every state that \
             cannot be negative",
        )
    }

    /// What a user should know of the rows that go unused.
    pub fn warnings(&self) -> Vec<String> {
        let partial: Vec<usize> = self.series.partial_rows().collect();
        let warning = |&first: &usize| {
            format!(
                "{} row(s), first {}, lack some states and so count as wholly missing",
                partial.len(),
                self.series.row_name(first)
            )
        };
        partial.first().map(warning).into_iter().collect()
    }
}

fn check_shapes(model: &Model, series: &Series, free: usize) -> Result<()> {
    let refuse = |key, message: String, cure| Err(Error::input(Place::key(key), message, cure));
    let (dim, columns) = (model.dim(), series.values().ncols());
    if model.external().is_some() {
        let message = "a model with hand-written derivatives cannot be used with a series".into();
        refuse("model", message, "build it from formulas or closures")
    } else if model.domains().iter().any(|domain| matches!(domain, Domain::Circle(_))) {
        let message = "a series cannot have a periodic coordinate".into();
        refuse("model.periods", message, "unwrap the angles in the data, and remove the period")
    } else if columns != dim {
        let message = format!("the model has {dim} states and the series {columns} columns");
        refuse("model.state", message, "give one column for each state")
    } else if dim > MOST_STATES {
        let message = format!("there are {dim} states, and a series may have {MOST_STATES}");
        refuse("model.state", message, "model fewer at a time")
    } else if free > MOST_FREE {
        let message = format!("{free} parameters are free, and at most {MOST_FREE} can be fitted");
        refuse("model.parameters", message, "hold some with Options::fix")
    } else {
        Ok(())
    }
}

/// Refuses an observation at which the model, with its own parameters, is not defined.
fn check_domain(model: &Model, series: &Series) -> Result<()> {
    let probe = model.probe();
    for (row, (state, &time)) in series.values().outer_iter().zip(series.times()).enumerate() {
        let state = state.to_vec();
        let is_outside =
            |&i: &usize| !(state[i].is_nan() || model.domains()[i].is_inside(state[i]));
        if let Some(i) = (0..state.len()).find(is_outside) {
            let wanted = match model.domains()[i].ends() {
                [0.0, f64::INFINITY] => "positive".into(),
                [lower, upper] => format!("between {lower} and {upper}"),
            };
            let (name, value) = (&model.state()[i], state[i]);
            return Err(Error::input(
                series.place(row, i),
                format!("`{name}` is {value}, outside the model's domain: it must be {wanted}"),
                "correct the value or mark it as missing, or use a model that allows it",
            ));
        }
        let complete = !state.iter().any(|x| x.is_nan());
        let reading = probe.at(time, &state);
        let singular = (0..state.len()).find(|&i| reading.is_singular_in(i)).map(|i| {
            format!("the diffusion is singular: `{}` has no noise of its own", model.state()[i])
        });
        let cause = reading.fault(model.state()).map(|fault| fault.0).or(singular);
        if let Some(cause) = cause.filter(|_| complete) {
            return Err(Error::input(
                series.place(row, 0),
                format!("{state:?} is outside the model's domain: {cause}"),
                "correct the value or mark it as missing, or change model.parameters or the \
                 formulas so that the model is defined and has noise there",
            ));
        }
    }
    Ok(())
}
