//! A series as independent segments, each of which is a problem of the engine.

use ndarray::Array2;

use super::covariates::Covariates;
use super::{Series, StateSpace, checks};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::problem::{
    Covariate, Member, Observer, Preimages, Problem, ReadingLaw, Scheme, TimeGrid,
};
use crate::sde::{Model, Observed};
use crate::tape::{Function, Tape};

/// What the segments are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// Bridges from each complete row to the next.
    Pinned,
    /// Whole individuals, with their readings.
    Observed,
}

/// A segment's first row and its last.
pub(super) type Rows = [usize; 2];

/// A model and a series, checked.
pub(super) struct Data<'a> {
    pub series: &'a Series,
    /// Each covariate has its first value.
    pub model: Model,
    pub shape: Shape,
    /// One for each column before the covariates, with no readings.
    pub observers: Vec<Observer>,
    pub covariates: Vec<usize>,
    /// Those and the free parameters.
    varying: Vec<usize>,
    /// Rows × covariates, with each value carried over the gaps after it.
    carried: Array2<f64>,
    /// The means and the standard deviations of the initial law.
    moments: Option<Function>,
    pub segments: Vec<Rows>,
    covariate_warnings: Vec<String>,
}

/// `values`, with those at `indices` moved off any special number.
pub(super) fn generic<'a>(
    values: &[f64],
    indices: impl IntoIterator<Item = &'a usize>,
) -> Vec<f64> {
    let mut values = values.to_vec();
    for &i in indices {
        values[i] =
            if values[i] == 0.0 { 1e-3 } else { values[i] } * (1.0 + 1e-4 / (1.7 + i as f64));
    }
    values
}

fn carried(series: &Series, first: usize) -> Result<Array2<f64>> {
    let mut all = series.values().slice(ndarray::s![.., first..]).to_owned();
    for (run, column) in series
        .runs()
        .flat_map(|run| (0..series.values().ncols() - first).map(move |c| (run.clone(), c)))
    {
        for row in run.clone() {
            if all[[row, column]].is_nan() && row == run.start {
                let cure = "give it a value in each individual's first row; later gaps keep the value before";
                return Err(Error::input(
                    series.place(row, first + column),
                    "this covariate is missing",
                    cure,
                ));
            } else if all[[row, column]].is_nan() {
                all[[row, column]] = all[[row - 1, column]];
            }
        }
    }
    Ok(all)
}

impl<'a> Data<'a> {
    /// The parameters at the indices `free` may change.
    pub fn new(space: &StateSpace, series: &'a Series, free: &[usize]) -> Result<Self> {
        checks::check_shapes(space, series)?;
        let covariates = checks::covariates(space)?;
        let carried = carried(series, series.values().ncols() - covariates.len())?;
        let is_pinned = space.observed.is_empty() && space.initial.is_none();
        let mut data = Data {
            series,
            model: space.model.clone(),
            shape: if is_pinned { Shape::Pinned } else { Shape::Observed },
            observers: Vec::new(),
            varying: [free, &covariates].concat(),
            covariates,
            carried,
            moments: space.initial.as_ref().map(|law| law.moments(&space.model)).transpose()?,
            segments: Vec::new(),
            covariate_warnings: Vec::new(),
        };
        let values = data.values_at(0, &space.model.values());
        data.model = space.model.with_values(&values);
        let generic = space.model.with_values(&generic(&values, &data.varying));
        data.observers = checks::observers(space, &generic, &data.covariates)?;
        for observer in &mut data.observers {
            let is_fixed = |formula: &&Function| {
                !data.varying.iter().any(|i| formula.reads(1 + generic.dim() + i))
            };
            let formula = observer.law.exact_formula().filter(is_fixed);
            observer.preimages =
                formula.and_then(|formula| Preimages::of(&data.model, formula)).map(Into::into);
        }
        checks::check_shared_times(series, &data.observers)?;
        data.covariate_warnings = data.check_covariates(space)?;
        checks::check_values(series, &data.observers, |row| match data.covariates.len() {
            0 => data.model.clone(),
            _ => data.model.with_values(&data.values_at(row, &values)),
        })?;
        data.segments = data.find_segments()?;
        if data.moments.is_some() {
            data.check_starts(&values)?;
        } else if data.covariates.is_empty() {
            checks::check_defined(series, &data.model, data.known_states())?;
        }
        Ok(data)
    }

    /// Refuses a use of the covariates that gives no likelihood, and returns warnings of doubtful
    /// ones.
    fn check_covariates(&self, space: &StateSpace) -> Result<Vec<String>> {
        let Data { series, observers, covariates: parameters, .. } = self;
        let covariates = Covariates { space, series, observers, parameters };
        covariates.check_joint_law()?;
        let of_start = self.moments.as_ref().and_then(|moments| covariates.start_warning(moments));
        let stale = (0..observers.len()).filter_map(|column| covariates.stale_warning(column));
        Ok(of_start.into_iter().chain(stale).collect())
    }

    /// The parameters' `values`, with the covariates of a row.
    pub fn values_at(&self, row: usize, values: &[f64]) -> Vec<f64> {
        let mut values = values.to_vec();
        self.covariates.iter().zip(self.carried.row(row)).for_each(|(&i, &own)| values[i] = own);
        values
    }

    /// The whole state, if a row gives it exactly.
    pub fn state_at(&self, row: usize) -> Option<Vec<f64>> {
        let mut state = vec![f64::NAN; self.model.dim()];
        for (observer, &value) in self.observers.iter().zip(self.series.values().row(row)) {
            if let ReadingLaw::Coordinate(i) = observer.law {
                state[i] = value;
            }
        }
        Some(state).filter(|state| !state.iter().any(|x| x.is_nan()))
    }

    fn known_states(&self) -> impl Iterator<Item = (usize, Vec<f64>)> {
        (0..self.series.times().len()).filter_map(|row| Some((row, self.state_at(row)?)))
    }

    /// Whether a row has any reading.
    pub fn is_read(&self, row: usize) -> bool {
        self.series.values().row(row).iter().take(self.observers.len()).any(|x| !x.is_nan())
    }

    fn find_segments(&self) -> Result<Vec<Rows>> {
        let mut all = Vec::new();
        for run in self.series.runs() {
            let known: Vec<usize> =
                run.clone().filter(|&row| self.state_at(row).is_some()).collect();
            let first =
                if self.moments.is_some() { Some(run.start) } else { known.first().copied() };
            match (self.shape, first, run.rev().find(|&row| self.is_read(row))) {
                (Shape::Pinned, ..) => all.extend(known.windows(2).map(|pair| [pair[0], pair[1]])),
                (_, Some(first), Some(last)) => all.push([first, last]),
                (_, None, Some(_)) => {
                    let message = "no row gives the whole state exactly, so its start is unknown";
                    let cure = "add an [initial] table with the mean and the sd of each state at the first row";
                    return Err(Error::input(Place::key("initial"), message, cure));
                }
                _ => {}
            }
        }
        if all.is_empty() {
            let whose =
                if self.series.individuals().is_empty() { "" } else { " of one individual" };
            let (complete, rows) = (self.known_states().count(), self.series.times().len());
            let message = format!("{complete} of {rows} rows have a value for every state");
            return Err(Error::input(
                self.series.whole(),
                message,
                format!("give at least two complete rows{whose}"),
            ));
        }
        Ok(all)
    }

    /// The means of the state at a segment's first row, and then its standard deviations.
    pub fn start_moments(&self, row: usize, values: &[f64]) -> Vec<f64> {
        let (none, time) = (vec![0.0; self.model.dim()], self.series.times()[row]);
        match &self.moments {
            Some(moments) => {
                moments.evaluate(&[&[time], &none[..], &self.values_at(row, values)].concat())
            }
            None => [self.state_at(row).unwrap_or_default(), none].concat(),
        }
    }

    pub fn start(&self, row: usize, values: &[f64]) -> Vec<f64> {
        let mut moments = self.start_moments(row, values);
        moments.truncate(self.model.dim());
        moments
    }

    /// Which coordinates of the start are drawn.
    fn drawn(&self) -> Vec<bool> {
        let (tape, dim) = (&Tape::new(), self.model.dim());
        let inputs = tape.inputs(0..1 + dim + self.model.parameters().len());
        let moments = self.moments.as_ref().map(|moments| moments.apply(tape, &inputs));
        (0..dim)
            .map(|i| moments.as_ref().is_some_and(|all| all[dim + i].value() != Some(0.0)))
            .collect()
    }

    /// Whether an exact reading at a segment's first row only repeats what is known there.
    pub fn is_given(&self, observer: &Observer) -> bool {
        let drawn = self.drawn();
        match &observer.law {
            ReadingLaw::Coordinate(i) => !drawn[*i],
            ReadingLaw::Exact(mean) => !(0..drawn.len()).any(|i| drawn[i] && mean.reads(1 + i)),
            ReadingLaw::Noisy(..) => false,
        }
    }

    fn check_starts(&self, values: &[f64]) -> Result<()> {
        let given: Vec<bool> = self.observers.iter().map(|own| self.is_given(own)).collect();
        for &[row, _] in &self.segments {
            let moments = self.start_moments(row, values);
            Problem::check_initial(&self.model, &moments)?;
            for (column, observer) in self.observers.iter().enumerate().filter(|pair| given[pair.0])
            {
                let value = self.series.values()[[row, column]];
                let is_same =
                    matches!(observer.law, ReadingLaw::Coordinate(i) if moments[i] == value);
                if !(is_same || value.is_nan()) {
                    let message = "this is read exactly, where [initial] fixes it already";
                    let cure = "give that state an sd in [initial], or mark the value as missing";
                    return Err(Error::input(self.series.place(row, column), message, cure));
                }
            }
        }
        Ok(())
    }

    /// The usual time between two rows.
    pub fn spacing(&self) -> f64 {
        let times = self.series.times();
        let later = self.series.runs().flat_map(|run| run.skip(1));
        let later = later.filter(|row| self.series.moved().binary_search(row).is_err());
        let mut gaps: Vec<f64> = later.map(|row| times[row] - times[row - 1]).collect();
        gaps.sort_by(f64::total_cmp);
        gaps.get(gaps.len() / 2).copied().unwrap_or(1.0)
    }

    /// The times that a segment's grid must have. One of a single row lasts for a moment.
    pub fn marks(&self, [first, last]: Rows) -> Vec<f64> {
        let is_needed = |&row: &usize| {
            row == first
                || row == last
                || !self.covariates.is_empty()
                || self.shape == Shape::Observed && self.is_read(row)
        };
        let mut marks: Vec<f64> =
            (first..=last).filter(is_needed).map(|row| self.series.times()[row]).collect();
        if first == last {
            marks.push(marks[0] + 1e-6 * marks[0].abs().max(1e-3));
        }
        marks
    }

    /// The process from a segment's first row, with the covariates up to its last and no condition.
    pub fn unconditioned(&self, [first, last]: Rows, grid: TimeGrid, start: Vec<f64>) -> Member {
        let covariate = |(column, &parameter): (usize, &usize)| {
            let value = |row: usize| [self.series.times()[row], self.carried[[row, column]]];
            Covariate { parameter, values: (first..=last).map(value).collect() }
        };
        let covariates = self.covariates.iter().enumerate().map(covariate).collect();
        Member { grid, start, pin: None, observers: Vec::new(), covariates }
    }

    /// A segment on a grid, at these `values` of the parameters.
    pub fn member(&self, rows @ [first, last]: Rows, grid: TimeGrid, values: &[f64]) -> Member {
        let member = self.unconditioned(rows, grid, self.start(first, values));
        if self.shape == Shape::Pinned {
            return Member { pin: self.state_at(last), ..member };
        }
        let observer = |(column, observer): (usize, &Observer)| {
            let reading =
                |row: usize| [self.series.times()[row], self.series.values()[[row, column]]];
            let from = first + usize::from(observer.law.is_exact() && self.is_given(observer));
            let readings = (from..=last).map(reading).filter(|reading| !reading[1].is_nan());
            Observer { readings: readings.collect(), ..observer.clone() }
        };
        Member { observers: self.observers.iter().enumerate().map(observer).collect(), ..member }
    }

    /// The problem that the plans are compiled from, for the `model` with its own parameters.
    pub fn template(&self, model: &Model, scheme: Scheme) -> Result<Problem> {
        let rows = self.segments[self.segments.len() / 2];
        let (values, marks) = (self.values_at(rows[0], &model.values()), self.marks(rows));
        let grid = TimeGrid::uniform(marks[0], marks[marks.len() - 1], 1)?;
        let starts = self
            .segments
            .iter()
            .filter(|_| self.moments.is_some())
            .map(|rows| (rows[0], self.start(rows[0], &values)));
        let inner =
            |(row, state): (usize, Vec<f64>)| (self.series.times()[row], model.inward(&state));
        let points: Vec<_> = starts.chain(self.known_states()).map(inner).collect();
        let points: Vec<_> =
            points.iter().map(|(time, state)| Observed { time: *time, state }).collect();
        let initial = self.moments.clone().filter(|_| self.drawn().contains(&true));
        let typical = (self.member(rows, grid, &values), initial);
        Problem::template(
            &model.with_values(&values).specialised(&self.varying),
            typical,
            scheme,
            &points,
        )
        .map_err(|error| {
            let is_of_noise = error.place() == &Place::key("bridge.end");
            if is_of_noise { error.at(Place::key("model.diffusion")) } else { error }
        })
    }

    /// The rows that have a density in the likelihood.
    pub fn count(&self) -> usize {
        let read = |&[first, last]: &Rows| (first..=last).filter(|&row| self.is_read(row)).count();
        match self.shape {
            Shape::Pinned => self.segments.len(),
            Shape::Observed => self
                .segments
                .iter()
                .map(|rows| read(rows) - usize::from(self.moments.is_none()))
                .sum(),
        }
    }

    /// A segment as a message names it.
    pub fn name(&self, rows: Rows) -> String {
        let [first, last] = rows.map(|row| self.series.row_name(row));
        format!("from {first} to {last}")
    }

    /// The failure of a segment that no simulated path crosses.
    pub fn impassable(&self, rows: Rows, values: &[f64]) -> Error {
        let named = self.model.parameters().zip(self.values_at(rows[0], values));
        let named: Vec<String> =
            named.map(|((name, _), x)| format!(", {name} = {x:.4e}")).collect();
        Error::new(
            ErrorKind::Numerical,
            self.series.place(rows[1], 0),
            format!("no path {} has a finite weight{}", self.name(rows), named.concat()),
            "check these rows and the parameters, list in model.positive every state that cannot be \
             negative, and give an sd to a reading that no noise reaches",
        )
    }

    /// What a user should know of the rows that go unused, and of the covariates.
    pub fn warnings(&self) -> Vec<String> {
        let is_covered = |row: usize| {
            let after = self.segments.partition_point(|rows| rows[1] < row);
            self.shape == Shape::Observed
                && self.segments.get(after).is_some_and(|rows| rows[0] <= row)
        };
        let is_unused =
            |&row: &usize| self.is_read(row) && self.state_at(row).is_none() && !is_covered(row);
        let unused: Vec<usize> = (0..self.series.times().len()).filter(is_unused).collect();
        let warning = |&first: &usize| {
            format!(
                "{} row(s), first {}, lack some states and so count as wholly missing: an [initial] table makes them count",
                unused.len(),
                self.series.row_name(first)
            )
        };
        unused.first().map(warning).into_iter().chain(self.covariate_warnings.clone()).collect()
    }
}
