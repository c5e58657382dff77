//! The states between a series' rows, behind its readings and beyond its end.

use ndarray::{Array3, ArrayView3, Axis, s};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::chains::{Chains, Role, Steering, Variant};
use super::data::{Data, Shape};
use super::design::{Budget, resolving};
use super::features::SeriesFeatures;
use super::fill_grid::{FillGrid, Moment, Piece, forecasts};
use super::likelihood::{Likelihood, Points, Quantity, Segment};
use super::stencil::Stencil;
use super::{Individual, Options, Series, StateSpace};
use crate::error::{Error, Place, Result};
use crate::limits::MEMORY;
use crate::particles::{IslandRun, States};
use crate::plan::Method;
use crate::problem::TimeGrid;
use crate::sample::{Phase, Watcher};
use crate::simd::{Purpose, stream};
use crate::train::Decision;
use crate::weights::{self, normalised, systematic};

/// The effective paths behind the quantiles, at an effort of 1.
const EFFECTIVE_PATHS: f64 = 1000.0;
/// With fewer than these, they get a warning.
const FEW_PATHS: f64 = 50.0;
/// The most numbers that one piece's weighted paths may take, if fewer than asked for.
const MOST_NUMBERS: usize = 1 << 25;
/// The [cost](crate::plan::Plan::cost) that the paths may have, over that of a likelihood.
const WORK: f64 = 3.0;

/// The result of [`StateSpace::fill`].
#[derive(Clone, Debug)]
pub struct Fill {
    grid: FillGrid,
    paths: Array3<f64>,
    quantiles: Array3<f64>,
    warnings: Vec<String>,
    method: Method,
    decisions: Vec<Decision>,
}

impl Fill {
    /// The probabilities of [`Fill::quantiles`].
    pub const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

    /// The times of the rows that are filled, of the substeps and of any forecast.
    ///
    /// Individuals follow one another.
    pub fn times(&self) -> &[f64] {
        &self.grid.times
    }

    /// The individuals that are filled, each with its stretch of [`Fill::times`].
    pub fn individuals(&self) -> &[Individual] {
        &self.grid.individuals
    }

    /// The row of the series that each of [`Fill::times`] belongs to, if there is one.
    pub fn rows(&self) -> impl Iterator<Item = Option<usize>> {
        self.grid.moments.iter().map(|moment| match *moment {
            Moment::Observed(row) | Moment::Missing(row) => Some(row),
            Moment::Between | Moment::Forecast => None,
        })
    }

    #[cfg(feature = "files")]
    pub(crate) fn moments(&self) -> &[Moment] {
        &self.grid.moments
    }

    /// Equally weighted paths given every observation, paths × times × states.
    pub fn paths(&self) -> ArrayView3<'_, f64> {
        self.paths.view()
    }

    /// The quantiles at each time, levels × times × states.
    pub fn quantiles(&self) -> ArrayView3<'_, f64> {
        self.quantiles.view()
    }

    /// How paths were proposed, on the stretch of the series that needed most.
    pub fn method(&self) -> Method {
        self.method
    }

    /// What was chosen on the way, in order.
    pub fn decisions(&self) -> &[Decision] {
        &self.decisions
    }

    /// Reasons to distrust the result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Refuses a fill that would not fit in memory.
pub(crate) fn check_size(space: &StateSpace, series: &Series, options: &Options) -> Result<()> {
    options.check()?;
    super::checks::check_forecast(series, options.forecast)?;
    let ahead = forecasts(options, f64::MIN_POSITIVE) * series.individuals().len().max(1);
    let times = options.substeps as f64 * series.times().len() as f64 + ahead as f64;
    let bytes =
        8.0 * (options.paths + Fill::LEVELS.len()) as f64 * times * space.model.dim() as f64;
    if bytes <= MEMORY as f64 {
        return Ok(());
    }
    Err(Error::input(
        Place::key("Options::paths"),
        format!("the paths need {:.0} MB, and the limit is {} MB", bytes / 1e6, MEMORY / 1_000_000),
        "ask for fewer Options::paths or Options::substeps",
    ))
}

pub(crate) fn draw(
    space: &StateSpace,
    series: &Series,
    options: &Options,
    watch: Watcher,
) -> Result<Fill> {
    check_size(space, series, options)?;
    let data = &Data::new(space, series, &[])?;
    let grid = FillGrid::new(data, options);
    let (filler, mut warnings) =
        Filler::new(data, &grid, options, &mut || watch(Phase::Filling.at(0, grid.pieces.len())))?;
    let rows =
        grid.moments.iter().filter(|own| matches!(own, Moment::Observed(_) | Moment::Missing(_)));
    if let outside @ 1.. = series.times().len() - rows.count() {
        warnings.push(format!(
            "{outside} row(s) before the first or after the last complete one are not filled"
        ));
    }

    let mut paths = Array3::zeros((options.paths, grid.times.len(), data.model.dim()));
    let mut quantiles = Array3::zeros((Fill::LEVELS.len(), grid.times.len(), data.model.dim()));
    let mut thin = Vec::new();
    // A few pieces at a time keep the memory near that of the result.
    let each = (4096 * grid.pieces.len() / grid.times.len()).clamp(2, 64);
    for (group, pieces) in grid.pieces.chunks(each).enumerate() {
        watch(Phase::Filling.at(group * each, grid.pieces.len()))?;
        let draw = |(own, piece): (usize, &Piece)| {
            let index = group * each + own;
            let weighted = filler.draw(index, piece, &grid.times[piece.times.clone()])?;
            Ok((weighted.resample(options, index), weighted.quantiles(), weighted.effective()))
        };
        let drawn = pieces.par_iter().enumerate().map(draw).collect::<Vec<Result<_>>>();
        for (piece, drawn) in pieces.iter().zip(drawn) {
            let (own_paths, own_quantiles, effective) = drawn?;
            paths.slice_mut(s![.., piece.times.clone(), ..]).assign(&own_paths);
            quantiles.slice_mut(s![.., piece.times.clone(), ..]).assign(&own_quantiles);
            thin.extend((effective < FEW_PATHS * options.effort.min(1.0)).then_some(piece.rows));
        }
    }
    warnings.extend(thin.first().map(|&rows| {
        format!(
            "the bands of {} stretch(es), first {}, rest on few paths: raise Options::effort",
            thin.len(),
            data.name(rows)
        )
    }));
    let (method, decisions) = (filler.likelihood.method(), filler.likelihood.decisions);
    Ok(Fill { grid, paths, quantiles, warnings, method, decisions })
}

/// A likelihood whose steps are short enough, and what drawing paths needs beside.
struct Filler<'a> {
    likelihood: Likelihood<'a>,
    /// Those of the process with no condition.
    free: Chains,
    features: SeriesFeatures<'a>,
    points: Points,
    /// The longest step where the likelihood has none.
    longest: f64,
    most_particles: usize,
    /// The effective paths that are wanted, and the cost that each of a fill's times may have.
    wanted: f64,
    work: f64,
    least_paths: usize,
}

impl<'a> Filler<'a> {
    fn new(
        data: &'a Data<'a>,
        grid: &FillGrid,
        options: &Options,
        tick: &mut dyn FnMut() -> Result<()>,
    ) -> Result<(Self, Vec<String>)> {
        tick()?;
        let (values, budget) = (data.model.values(), Budget::new(data, options.effort));
        let mut likelihood = Likelihood::new(data, &data.model, &[], options.seed, None)?;
        if data.shape == Shape::Observed && !likelihood.is_linear() {
            likelihood = Likelihood::new(data, &data.model, &[], options.seed, Some(&likelihood))?;
        }
        let (all, stencil) = (likelihood.all(), &Stencil::value(&ndarray::arr1(&[])));
        likelihood.survey(&all, &likelihood.points(vec![values.clone()]), budget)?;
        let biases = likelihood.settle_steps(stencil, vec![values.clone()], budget, tick)?;
        let mut points = likelihood.points(vec![values.clone()]);
        let terms = likelihood.terms(&all, (stencil, &points), Quantity::LogLikelihood)?.0;
        likelihood.check_finite(&terms, &values)?;
        likelihood.rng_epoch += 1;

        let (template, rate) =
            (&likelihood.chains.template, likelihood.rates(&values, 32).pop().unwrap_or(0.0));
        let usual = likelihood.segments.iter().map(|own| own.problem.duration()).sum::<f64>()
            / likelihood.steps() as f64;
        let longest = if template.has_exact_steps() && !data.model.diffusion_reads_time() {
            f64::INFINITY
        } else {
            usual.min(0.5 * resolving(template, rate))
        };
        let widest = grid.times.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        points.squarings = points.squarings.max(template.squarings_for(rate * widest.min(longest)));
        let filler = Filler {
            free: Chains::new(template.unconditioned(), &[])?,
            features: SeriesFeatures::new(data, template, &[], &values),
            most_particles: likelihood.most_particles(&points, budget)?,
            points,
            longest,
            wanted: (EFFECTIVE_PATHS * options.effort).max(2.0 * options.paths as f64),
            work: WORK * budget.work / grid.times.len() as f64,
            least_paths: options.paths,
            likelihood,
        };
        let mut warnings = filler.likelihood.warnings(&terms, &biases);
        // A forecast may meet features that no segment has.
        let mut forecasts = grid
            .pieces
            .iter()
            .filter(|piece| grid.moments[piece.times.end - 1] == Moment::Forecast);
        let missed = |piece: &Piece| {
            let own = TimeGrid::of_marks(&grid.times[piece.times.clone()], f64::INFINITY, 1);
            filler.features.missed(piece.rows, &filler.features.resolved(piece.rows, own)).pop()
        };
        warnings
            .extend(forecasts.find_map(missed).filter(|_| filler.likelihood.unresolved.is_empty()));
        Ok((filler, warnings))
    }

    /// A piece as a segment whose grid has all these `times`.
    fn segment(&self, index: usize, piece: &Piece, times: &[f64]) -> Result<Segment> {
        const MOST_STEPS: usize = 256;
        let (likelihood, values) = (&self.likelihood, &self.points.values[0]);
        let (data, own) = (likelihood.data, piece.segment.map(|index| &likelihood.segments[index]));
        let known = own
            .filter(|own| own.rows[0] < own.rows[1])
            .map_or(vec![times[0]], |own| own.problem.times());
        let later = times.iter().filter(|&&time| time > known[known.len() - 1]);
        let mut marks: Vec<f64> = known[known.len() - 1..].iter().chain(later).copied().collect();
        if let Some(tail) =
            (marks.len() > 1).then(|| TimeGrid::of_marks(&marks, self.longest, MOST_STEPS))
        {
            marks = (0..=tail.steps).map(|step| tail.time(step)).collect();
        }
        marks.splice(..1, known);
        let marks = if marks.len() > 1 { marks } else { data.marks(piece.rows) };
        let grid = TimeGrid::of_marks(&marks, f64::INFINITY, 1).including(times);
        let grid = self.features.resolved(piece.rows, grid);
        let Some(own) = own else {
            let member = data.unconditioned(piece.rows, grid, data.start(piece.rows[0], values));
            return Ok(Segment {
                steering: Steering::Unlearned,
                ..Segment::new(piece.rows, self.free.template.member(member))
            });
        };
        let moved = own.on(
            piece.rows,
            likelihood.chains.template.member(data.member(piece.rows, grid, values)),
        );
        likelihood.surveyed((index, &moved), &self.points, self.most_particles)
    }

    fn draw(&self, index: usize, piece: &Piece, times: &[f64]) -> Result<Weighted> {
        let (likelihood, values) = (&self.likelihood, &self.points.values[0]);
        let segment = &self.segment(index, piece, times)?;
        let (problem, dim, mut islands) =
            (&segment.problem, likelihood.data.model.dim(), segment.islands);
        let chains = if piece.segment.is_some() { &likelihood.chains } else { &self.free };
        let guide = match segment.steering {
            Steering::Unlearned => None,
            _ => likelihood.at_centre(segment, &self.points)?.guides.pop(),
        };
        // Islands that only pair twins would waste half of them.
        let (is_even, cost) =
            (islands.particles == 2, segment.cost(chains.step_cost(self.points.squarings)?));
        islands.particles = if is_even { 1 } else { islands.particles };
        let affordable = self.work * times.len() as f64 / (cost * islands.particles as f64);
        let paths = if is_even {
            1.1 * self.wanted
        } else {
            (2.0 * self.wanted).min(affordable.max(0.25 * self.wanted))
        };
        let paths = (paths as usize).min(MOST_NUMBERS / (times.len() * dim)).max(self.least_paths);
        // Chunks of whole tiles keep twins together, whatever the number of threads.
        let each = (((1 << 21) / problem.path_length()).min(2048) / islands.particles)
            .max(1)
            .next_power_of_two();
        let variant = Variant {
            squarings: self.points.squarings,
            steering: segment.steering,
            role: Role::Alone,
        };
        let steps: Vec<usize> = times.iter().map(|&time| problem.grid().nearest(time)).collect();
        let chunk = |first: usize| {
            let genealogy = chains.with_samplers(&[variant], |own| {
                let case = chains.case(problem, problem.start(), values);
                own[0].plan.turn_to(
                    problem,
                    chains.mixture(segment.steering, guide.clone()),
                    case,
                )?;
                let run = likelihood.island_run(
                    (index, segment),
                    Quantity::LogLikelihood,
                    States::Surviving,
                );
                let (first, paths) = (run.first + first as u64, each.min(paths - first));
                islands.run(&mut own[0], &mut [], IslandRun { first, paths, ..run })
            })?;
            let (mut states, mut log_weights) = (Vec::new(), Vec::new());
            for (survivor, stats) in
                genealogy.survivors.iter().filter(|own| own.1.log_weight.is_finite())
            {
                let mut path = genealogy.lineage(*survivor);
                let path = problem.present(&mut path);
                states.extend(steps.iter().flat_map(|step| &path[step * dim..][..dim]));
                log_weights.push(stats.log_weight);
            }
            Ok((states, log_weights))
        };
        let chunks = (0..paths.div_ceil(each)).into_par_iter().map(|k| chunk(k * each));
        let (states, log_weights): (Vec<_>, Vec<_>) =
            chunks.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let log_weights = log_weights.concat();
        match Array3::from_shape_vec((log_weights.len(), times.len(), dim), states.concat()) {
            Ok(states) if !log_weights.is_empty() => Ok(Weighted { states, log_weights }),
            _ => Err(likelihood.data.impassable(piece.rows, values)),
        }
    }
}

/// One piece's weighted paths.
struct Weighted {
    /// Paths × times × states.
    states: Array3<f64>,
    /// All finite.
    log_weights: Vec<f64>,
}

impl Weighted {
    fn effective(&self) -> f64 {
        normalised(&self.log_weights).iter().map(|weight| weight * weight).sum::<f64>().recip()
    }

    /// Equally weighted paths in random order, so that any one joins up with other pieces'.
    fn resample(&self, options: &Options, piece: usize) -> Array3<f64> {
        let mut rng = stream(options.seed, Purpose::Correction(2), piece as u64);
        let mut chosen = systematic(&self.log_weights, options.paths, rand::Rng::random(&mut rng));
        chosen.shuffle(&mut rng);
        self.states.select(Axis(0), &chosen)
    }

    fn quantiles(&self) -> Array3<f64> {
        let (weights, (_, times, dim)) = (normalised(&self.log_weights), self.states.dim());
        let mut quantiles = Array3::zeros((Fill::LEVELS.len(), times, dim));
        for (values, mut out) in
            self.states.lanes(Axis(0)).into_iter().zip(quantiles.lanes_mut(Axis(0)))
        {
            let mut sorted: Vec<(f64, f64)> =
                values.iter().copied().zip(weights.iter().copied()).collect();
            out.assign(&ndarray::aview1(&weights::quantiles(&mut sorted, Fill::LEVELS)));
        }
        quantiles
    }
}
