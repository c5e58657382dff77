//! Weighted means of formulas, from paths that need not be kept.

use super::sums::WeightedSums;
use super::{BiasPairs, Paths, Sampler};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::limits::MEMORY;
use crate::particles::Islands;
use crate::plan::ProposalSpec;
use crate::problem::{Mean, Over, Problem};
use crate::sde::Arguments;
use crate::simd::{Isa, LANES, Row, set_lane};
use crate::tape::{Function, Interval, Layout, Program, Span, Tape};
use crate::weights::Bias;

/// A weighted mean.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "files", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct MeanEstimate {
    /// Σwf/Σw.
    pub mean: f64,
    /// Its Monte Carlo standard error, by the delta method. The time step's bias is no part of it.
    /// If all paths give the same value, it is how far the formula could stray from that, over the
    /// effective number of paths.
    pub standard_error: f64,
    /// How much of the mean is due to the time step. The points of a curve have no such figure, nor
    /// has underdamped dynamics.
    #[cfg_attr(feature = "files", serde(skip_serializing_if = "Option::is_none"))]
    pub bias: Option<f64>,
    /// The standard error of `bias`.
    #[cfg_attr(feature = "files", serde(skip_serializing_if = "Option::is_none"))]
    pub bias_standard_error: Option<f64>,
    /// Whether its error, relative to the mean of the formula's size, meets the problem's
    /// tolerance. With given steps, its bias must also be under a tenth. A curve is judged by its
    /// integral, and a summary of a version before 0.3.0 has no verdict.
    #[cfg_attr(feature = "files", serde(skip_serializing_if = "Option::is_none"))]
    pub meets_tolerance: Option<bool>,
}

/// The sums of one mean.
struct Tally {
    /// The formula at the horizon, or its integral.
    total: WeightedSums,
    /// The formula at each time, if the mean is a curve.
    curve: Vec<WeightedSums>,
}

/// The rows of the program that evaluates the formulas at one grid point in each lane.
#[derive(Clone, Copy)]
struct PointRows {
    /// The times of the point before, of this one and of the next.
    times: Span,
    state: Span,
    hitting_time: Span,
    /// Each formula here, and then its limits from before and from after, which differ at a jump.
    values: Span,
}

/// Takes paths in order. How they are split into batches changes no result.
pub(crate) struct Averager<'a> {
    problem: &'a Problem,
    means: &'a [Mean],
    formulas: Function,
    times: Vec<f64>,
    /// The first grid point that any mean needs.
    first: usize,
    isa: Isa,
    program: Program,
    registers: Vec<Row<f64>>,
    rows: PointRows,
    tallies: Vec<Tally>,
    /// The range of each coordinate at each of the points that are needed, and of the hitting time.
    visited: Vec<Interval>,
    hitting_times: Interval,
}

impl<'a> Averager<'a> {
    pub fn new(spec: &'a ProposalSpec, means: &'a [Mean]) -> Result<Self> {
        let (problem, tape, mut layout) = (&spec.problem, &Tape::new(), Layout::default());
        let (formulas, dim, grid) =
            (problem.compile_means(means)?, problem.model().dim(), problem.times());
        let [times, state, hitting_time, values] =
            [3, dim, 1, 3 * means.len()].map(|len| layout.span(len));
        let (around, x) = (times.read(tape), state.read(tape));
        let parameters =
            &[tape.constants(&problem.model().values()), hitting_time.read(tape)].concat();
        let outputs =
            [None, Some([around[0], around[1]]), Some([around[1], around[2]])].map(|step| {
                Arguments { time: around[1], state: &x, parameters, step }.apply(&formulas)
            });
        let program = layout.compile(tape, &[(values, &outputs.concat())]);
        let tally = |mean: &Mean| Tally {
            total: WeightedSums::default(),
            curve: vec![
                WeightedSums::default();
                if mean.over == Over::EachTime { grid.len() } else { 0 }
            ],
        };
        let first =
            if means.iter().all(|mean| mean.over == Over::End) { problem.steps() } else { 0 };
        Ok(Averager {
            problem,
            means,
            formulas,
            first,
            isa: spec.settings.isa,
            program,
            registers: layout.registers(),
            rows: PointRows { times, state, hitting_time, values },
            tallies: means.iter().map(tally).collect(),
            visited: vec![Interval::EMPTY; (grid.len() - first) * dim],
            hitting_times: Interval::EMPTY,
            times: grid,
        })
    }

    pub fn add(&mut self, paths: &Paths) -> Result<()> {
        for (index, (path, &log_weight)) in
            paths.states().outer_iter().zip(paths.log_weights()).enumerate()
        {
            if log_weight.is_finite() && !self.means.is_empty() {
                let hitting_time = paths.hitting_times().map_or(0.0, |all| all[index]);
                let needed =
                    &path.to_slice().unwrap_or_default()[self.first * self.rows.state.len..];
                let ranges = self
                    .visited
                    .iter_mut()
                    .zip(needed)
                    .chain([(&mut self.hitting_times, &hitting_time)]);
                ranges.for_each(|(range, &x)| *range = range.hull(Interval::of([x])));
                let values = self.evaluate(needed, hitting_time);
                self.add_values(&values, log_weight)?;
            }
        }
        Ok(())
    }

    /// Each of the [values](PointRows::values) at the `needed` points of a path.
    fn evaluate(&mut self, needed: &[f64], hitting_time: f64) -> Vec<Vec<f64>> {
        let (rows, registers, last) = (self.rows, &mut self.registers, self.times.len() - 1);
        let mut values = vec![Vec::with_capacity(last + 1 - self.first); rows.values.len];
        registers[rows.hitting_time.start] = Row::splat(hitting_time);
        for (tile, states) in needed.chunks(LANES * rows.state.len).enumerate() {
            for (lane, x) in states.chunks(rows.state.len).enumerate() {
                let point = self.first + tile * LANES + lane;
                let around = [point.saturating_sub(1), point, last.min(point + 1)];
                set_lane(&mut registers[rows.times.range()], lane, &around.map(|k| self.times[k]));
                set_lane(&mut registers[rows.state.range()], lane, x);
            }
            self.program.run(self.isa, registers);
            let results = values.iter_mut().zip(&registers[rows.values.range()]);
            results.for_each(|(own, row)| own.extend(&row.0[..states.len() / rows.state.len]));
        }
        values
    }

    fn add_values(&mut self, all: &[Vec<f64>], log_weight: f64) -> Result<()> {
        for (index, (mean, tally)) in self.means.iter().zip(&mut self.tallies).enumerate() {
            let [here, before, after] = [0, 1, 2].map(|kind| &all[kind * self.means.len() + index]);
            let trapezoid =
                |k: usize| 0.5 * (after[k] + before[k + 1]) * (self.times[k + 1] - self.times[k]);
            let total = match mean.over {
                Over::End => here[here.len() - 1],
                Over::Integral | Over::EachTime => (0..here.len() - 1).map(trapezoid).sum(),
            };
            let values = [&total].into_iter().chain(&here[..tally.curve.len()]);
            if let Some(value) = values.clone().find(|value| !(-1e150..1e150).contains(*value)) {
                let message = format!("this is {value} on a path that has weight");
                let cure = "guard its arguments with max() or abs()";
                return Err(Error::new(
                    ErrorKind::Numerical,
                    Place::Key(mean.key()),
                    message,
                    cure,
                ));
            }
            let sums = [&mut tally.total].into_iter().chain(&mut tally.curve);
            sums.zip(values).for_each(|(sums, &value)| sums.add(value, log_weight));
        }
        Ok(())
    }

    /// How far formula `index` varies at a grid `point`, over the least doubling of the visited
    /// states' ranges that makes it vary at all.
    fn variation(&self, index: usize, point: usize) -> f64 {
        const DOUBLINGS: i32 = 10;
        let (model, dim) = (self.problem.model(), self.rows.state.len);
        let visited = &self.visited[(point - self.first) * dim..][..dim];
        let over = |doublings: i32| {
            let widened = |range: Interval, [least, most]: [f64; 2]| {
                let more = 0.5 * (2f64.powi(doublings) - 1.0) * range.width();
                Interval::of([(range.lower - more).max(least), (range.upper + more).min(most)])
            };
            let mut inputs = vec![Interval::of([self.times[point]])];
            inputs.extend(
                visited
                    .iter()
                    .zip(model.domains())
                    .map(|(&range, domain)| widened(range, domain.ends())),
            );
            inputs.extend(model.values().into_iter().map(|value| Interval::of([value])));
            inputs.push(widened(
                self.hitting_times,
                [self.problem.start_time(), self.problem.horizon()],
            ));
            self.formulas.bounds(&inputs)[index].width()
        };
        (0..=DOUBLINGS).map(over).find(|&width| width > 0.0).unwrap_or(0.0).min(1e150)
    }

    /// The estimates of each mean, given its bias if that has been measured.
    pub fn estimates(&self, biases: &[Option<Bias>]) -> Vec<Vec<MeanEstimate>> {
        let (promise, last) = (self.problem.promise(), self.times.len() - 1);
        let of_mean =
            |(index, (Tally { total, curve }, &bias)): (usize, (&Tally, &Option<Bias>))| {
                // Paths that all give one value do not show that the next would.
                let error = |sums: &WeightedSums, variation: &dyn Fn() -> f64| match sums
                    .standard_error()
                {
                    0.0 => variation() / sums.effective_count(),
                    error => error,
                };
                let of_step =
                    |k: usize| self.variation(index, k + 1) * (self.times[k + 1] - self.times[k]);
                let standard_error = error(total, &|| match self.means[index].over {
                    Over::End => self.variation(index, last),
                    Over::Integral | Over::EachTime => (0..last).map(of_step).sum(),
                });
                let unit = total.size().max(f64::MIN_POSITIVE);
                let relative = bias.unwrap_or_default().relative_to(unit);
                let is_met =
                    promise.is_kept(standard_error / unit, relative) && !promise.hides(relative);
                let estimate = |mean, standard_error, bias: Option<Bias>| MeanEstimate {
                    mean,
                    standard_error,
                    bias: bias.map(|bias| bias.value),
                    bias_standard_error: bias.map(|bias| bias.standard_error),
                    meets_tolerance: Some(is_met),
                };
                let at_time = |(k, sums): (usize, &WeightedSums)| {
                    estimate(sums.mean(), error(sums, &|| self.variation(index, k)), None)
                };
                match curve.is_empty() {
                    true => vec![estimate(total.mean(), standard_error, bias)],
                    false => curve.iter().enumerate().map(at_time).collect(),
                }
            };
        self.tallies.iter().zip(biases).enumerate().map(of_mean).collect()
    }
}

impl Sampler {
    /// Each mean over the first `paths` paths, which are not kept. A mean [along](Mean::along) the
    /// path has an estimate for each time, and any other has one.
    ///
    /// The grid and the [usual paths](Sampler::usual_paths) suit the means that the problem
    /// [was told of](crate::ProblemBuilder::mean). The bias of any other is measured here.
    ///
    /// ```
    /// use driftbridge::{Mean, Model, Problem, Settings};
    ///
    /// let model = Model::builder(["x"]).drift(["0"]).diffusion("1").build()?;
    /// let problem = Problem::builder(model).start(&[0.0]).end_in("x < -4").horizon(1.0).build()?;
    /// let shortfall = problem.train(&Settings::new())?.means(&[Mean::at_end("loss", "-x")], 1000)?[0][0];
    /// assert!((shortfall.mean - 4.2256).abs() < 4.0 * shortfall.standard_error);
    /// # Ok::<(), driftbridge::Error>(())
    /// ```
    pub fn means(&self, means: &[Mean], paths: usize) -> Result<Vec<Vec<MeanEstimate>>> {
        self.problem().check_means(means)?;
        let (mut averager, mut heaviest) = (Averager::new(self.spec(), means)?, f64::NEG_INFINITY);
        let each = (MEMORY / 512 / self.problem().path_length()).max(LANES);
        for first in (0..paths.max(1)).step_by(each) {
            let batch = self.sample_from(first as u64, each.min(paths - first))?;
            heaviest = batch.log_weights().fold(heaviest, |most, &own| most.max(own));
            averager.add(&batch)?;
        }
        self.check_survival(0, &[heaviest])?;
        Ok(averager.estimates(&self.mean_biases(means)?))
    }

    /// The bias of each of these `means`, unless the dynamics is underdamped or the model too old.
    pub(crate) fn mean_biases(&self, means: &[Mean]) -> Result<Vec<Option<Bias>>> {
        /// The particles that measure a bias which the solver has not.
        const PARTICLES: usize = 8 * LANES * LANES;
        let (evidence, spec) = (&self.trained.evidence, self.spec());
        let known = |mean: &Mean| {
            Some(evidence.mean_biases.iter().find(|known| known.0 == mean.identity())?.1)
        };
        if evidence.bias.is_none() || means.iter().all(|mean| known(mean).is_some()) {
            return Ok(means.iter().map(known).collect());
        }
        let spec = ProposalSpec { problem: spec.problem.with_means(means), ..spec.clone() };
        let islands =
            Islands { particles: self.particles().min(LANES * LANES), ..self.effort.islands };
        let mut pairs = BiasPairs::new(&spec, &self.trained.parameters, islands)?;
        pairs.draw((PARTICLES / islands.particles).max(LANES))?;
        Ok(means
            .iter()
            .zip(pairs.means())
            .map(|(mean, (bias, _))| known(mean).or(Some(bias)))
            .collect())
    }
}
