//! Weighted means of formulas, from paths that need not be kept.

use super::{Paths, Sampler};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::limits::{MEANS, MEMORY};
use crate::problem::Problem;
use crate::simd::{Isa, LANES, Row, set_lane};
use crate::tape::{Function, Layout, Program, Span, Tape};

/// A quantity whose mean is wanted, given the conditions.
///
/// Its formula may use the state, the time and the parameters, and `hitting_time` if paths must
/// [reach](crate::ProblemBuilder::reach) a region.
#[derive(Clone, Debug, PartialEq)]
pub struct Mean {
    pub(crate) name: String,
    formula: String,
    pub(crate) over: Over,
}

/// The times at which a formula counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Over {
    End,
    Integral,
    EachTime,
}

impl Mean {
    /// The formula at the horizon.
    pub fn at_end(name: impl Into<String>, formula: impl Into<String>) -> Self {
        Mean { name: name.into(), formula: formula.into(), over: Over::End }
    }

    /// Its integral over the time, by the trapezoidal rule on the grid.
    pub fn integral(name: impl Into<String>, formula: impl Into<String>) -> Self {
        Mean { over: Over::Integral, ..Mean::at_end(name, formula) }
    }

    /// The formula at each of the grid's [times](Problem::times).
    pub fn along(name: impl Into<String>, formula: impl Into<String>) -> Self {
        Mean { over: Over::EachTime, ..Mean::at_end(name, formula) }
    }

    fn key(&self) -> String {
        match self.over {
            Over::End => format!("sample.means.{}", self.name),
            Over::Integral => format!("sample.means.{}.integral", self.name),
            Over::EachTime => format!("sample.means.{}.along", self.name),
        }
    }
}

/// A weighted mean.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "files", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct MeanEstimate {
    /// Σwf/Σw.
    pub mean: f64,
    /// Its Monte Carlo standard error, by the delta method. The time step's bias is no part of it.
    pub standard_error: f64,
}

/// Running sums for a weighted mean, about its first value and in units of the largest weight.
#[derive(Clone, Copy, Default)]
pub(crate) struct WeightedSums {
    /// The largest log weight and the first value.
    origin: Option<[f64; 2]>,
    /// Σw and Σwf, and then Σw², Σw²f and Σw²f².
    sums: [f64; 5],
}

impl WeightedSums {
    pub fn add(&mut self, value: f64, log_weight: f64) {
        let [top, first] = self.origin.get_or_insert([log_weight, value]);
        if log_weight > *top {
            let unit = libm::exp(*top - log_weight);
            self.sums
                .iter_mut()
                .enumerate()
                .for_each(|(i, sum)| *sum *= if i < 2 { unit } else { unit * unit });
            *top = log_weight;
        }
        let (w, f) = (libm::exp(log_weight - *top), value - *first);
        self.sums
            .iter_mut()
            .zip([w, w * f, w * w, w * w * f, w * w * f * f])
            .for_each(|(sum, term)| *sum += term);
    }

    pub fn estimate(&self) -> MeanEstimate {
        let [weight, moment, squares, cross, second] = self.sums;
        let shift = moment / weight;
        MeanEstimate {
            mean: self.origin.map_or(f64::NAN, |origin| origin[1] + shift),
            standard_error: (second - shift * (2.0 * cross - shift * squares)).max(0.0).sqrt()
                / weight,
        }
    }
}

/// The formulas of some means, as a function of the time, the state, the parameters and the hitting time.
pub(crate) fn compile(problem: &Problem, means: &[Mean]) -> Result<Function> {
    if let Some(extra) = means.get(MEANS) {
        return Err(Error::input(
            Place::Key(extra.key()),
            format!("there are over {MEANS} means"),
            "ask for fewer at once",
        ));
    }
    let names = &["hitting_time"][..usize::from(problem.target().is_some())];
    problem.model().formulas_of(names, means.iter().map(|mean| (mean.key(), mean.formula.as_str())))
}

/// Takes paths in order. How they are split into batches changes no result.
pub(crate) struct Averager<'a> {
    means: &'a [Mean],
    times: Vec<f64>,
    isa: Isa,
    program: Program,
    registers: Vec<Row<f64>>,
    /// The time, the state, the hitting time and the formulas' values.
    rows: [Span; 4],
    sums: Vec<Vec<WeightedSums>>,
}

impl<'a> Averager<'a> {
    pub fn new(sampler: &Sampler, means: &'a [Mean]) -> Result<Self> {
        let (problem, tape, mut layout) = (sampler.problem(), &Tape::new(), Layout::default());
        let rows = [1, problem.model().dim(), 1, means.len()].map(|len| layout.span(len));
        let [time, state, hit] = [0, 1, 2].map(|i| rows[i].read(tape));
        let values = compile(problem, means)?
            .apply(tape, &[time, state, tape.constants(&problem.model().values()), hit].concat());
        let (program, times) = (layout.compile(tape, &[(rows[3], &values)]), problem.times());
        let sums = |mean: &Mean| {
            vec![WeightedSums::default(); if mean.over == Over::EachTime { times.len() } else { 1 }]
        };
        let sums = means.iter().map(sums).collect();
        Ok(Averager {
            means,
            times,
            isa: sampler.spec().settings.isa,
            program,
            registers: layout.registers(),
            rows,
            sums,
        })
    }

    pub fn add(&mut self, paths: &Paths) -> Result<()> {
        for (index, (path, &log_weight)) in
            paths.states().outer_iter().zip(paths.log_weights()).enumerate()
        {
            if log_weight.is_finite() && !self.means.is_empty() {
                let hitting_time = paths.hitting_times().map_or(0.0, |all| all[index]);
                let values = self.evaluate(path.to_slice().unwrap_or_default(), hitting_time);
                self.add_values(&values, log_weight)?;
            }
        }
        Ok(())
    }

    /// Each formula at the grid points that any mean needs.
    fn evaluate(&mut self, path: &[f64], hitting_time: f64) -> Vec<Vec<f64>> {
        let ([time, state, hit, out], registers) = (self.rows, &mut self.registers);
        let first = if self.means.iter().all(|mean| mean.over == Over::End) {
            self.times.len() - 1
        } else {
            0
        };
        let mut values = vec![Vec::new(); out.len];
        registers[hit.start] = Row::splat(hitting_time);
        for (times, states) in self.times[first..]
            .chunks(LANES)
            .zip(path[first * state.len..].chunks(LANES * state.len))
        {
            registers[time.start].0[..times.len()].copy_from_slice(times);
            states
                .chunks(state.len)
                .enumerate()
                .for_each(|(lane, x)| set_lane(&mut registers[state.range()], lane, x));
            self.program.run(self.isa, registers);
            values
                .iter_mut()
                .zip(&registers[out.range()])
                .for_each(|(own, row)| own.extend(&row.0[..times.len()]));
        }
        values
    }

    fn add_values(&mut self, all: &[Vec<f64>], log_weight: f64) -> Result<()> {
        for ((mean, sums), values) in self.means.iter().zip(&mut self.sums).zip(all) {
            let trapezoid = |(f, t): (&[f64], &[f64])| 0.5 * (f[0] + f[1]) * (t[1] - t[0]);
            let values = match mean.over {
                Over::End => &values[values.len() - 1..],
                Over::Integral => {
                    &[values.windows(2).zip(self.times.windows(2)).map(trapezoid).sum()]
                }
                Over::EachTime => &values[..],
            };
            if let Some(value) = values.iter().find(|value| !(-1e150..1e150).contains(*value)) {
                let (message, cure) = (
                    format!("this is {value} on a path that has weight"),
                    "guard its arguments with max() or abs()",
                );
                return Err(Error::new(
                    ErrorKind::Numerical,
                    Place::Key(mean.key()),
                    message,
                    cure,
                ));
            }
            sums.iter_mut().zip(values).for_each(|(sums, &value)| sums.add(value, log_weight));
        }
        Ok(())
    }

    pub fn estimates(&self) -> Vec<Vec<MeanEstimate>> {
        self.sums.iter().map(|sums| sums.iter().map(WeightedSums::estimate).collect()).collect()
    }
}

impl Sampler {
    /// Each mean over the first `paths` paths, which are not kept. A mean [along](Mean::along) the
    /// path has an estimate for each time, and any other has one.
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
        let (mut averager, mut heaviest) = (Averager::new(self, means)?, f64::NEG_INFINITY);
        let each = (MEMORY / 512 / self.problem().path_length()).max(LANES);
        for first in (0..paths.max(1)).step_by(each) {
            let batch = self.sample_from(first as u64, each.min(paths - first))?;
            heaviest = batch.log_weights().fold(heaviest, |most, &own| most.max(own));
            averager.add(&batch)?;
        }
        self.check_survival(0, &[heaviest]).map(|()| averager.estimates())
    }
}
