//! Measures of the learned process itself.

use ndarray::{Array2, ArrayView2};

use super::sampler::{Sampler, unrecorded};
use crate::backend::{Network, Tile, TileDraws, TileIo};
use crate::error::{Error, Place, Result};
use crate::plan::{Part, PathStats, PlanKind, Sweep};
use crate::problem::NEVER;
use crate::simd::{LANES, Purpose, Row, get_lane, set_lane};

/// Measures of the learned process itself, taken on its unweighted paths with plain steps.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Metrics {
    /// E ½∫‖σᵀu‖² dt, with the final jump. It grows with the number of steps.
    pub kl_to_base: f64,
    /// The mean over paths of the highest potential before the final jump, if there is a potential.
    pub max_energy: Option<f64>,
}

impl Sampler {
    /// The metrics over `paths` paths.
    pub fn metrics(&self, paths: usize) -> Result<Metrics> {
        self.metrics_on(&(0..self.problem().model().dim()).collect::<Vec<_>>(), paths)
    }

    /// The metrics of these coordinates only. The potential is taken with the others held at the
    /// start, and is left out for a model given by the [`Sde`](crate::Sde) trait.
    pub fn metrics_on(&self, coordinates: &[usize], paths: usize) -> Result<Metrics> {
        let dim = self.problem().model().dim();
        if let Some(bad) = coordinates.iter().find(|&&i| i >= dim) {
            let (message, cure) =
                (format!("there is no coordinate {bad}"), format!("count from 0 to {}", dim - 1));
            return Err(Error::input(Place::key("sample.metrics"), message, cure));
        }
        let backend = &mut *self.backend(PlanKind::Measure(coordinates))?;
        let stats = unrecorded(backend, Purpose::Pilot, paths)?;
        let mean = |f: fn(&PathStats) -> f64| stats.iter().map(f).sum::<f64>() / stats.len() as f64;
        let has_potential = stats[0].highest_potential != f64::MIN;
        Ok(Metrics {
            kl_to_base: mean(|path| path.control_energy),
            max_energy: has_potential.then(|| mean(|path| path.highest_potential)),
        })
    }

    /// The learned control u at grid point `step`, for each row of `states`, in double precision.
    /// The drift is b + σσᵀu. A region to be reached counts as not yet reached.
    pub fn control(&self, step: usize, states: ArrayView2<f64>) -> Result<Array2<f64>> {
        let (moves, dim) =
            (self.problem().moves() - self.problem().lead(), self.problem().model().dim());
        if step >= moves || states.ncols() != dim {
            let cure = format!("give a step below {moves} and states of length {dim}");
            return Err(Error::input(Place::key("control"), "the point is not on the grid", cure));
        }
        let mut values: Vec<f64> = states.iter().copied().collect();
        self.controller()?(step, &mut values);
        Ok(Array2::from_shape_fn(states.dim(), |(row, i)| values[row * dim + i]))
    }

    /// A function that replaces states at a step, `dim` numbers each, by their controls.
    pub(super) fn controller(&self) -> Result<impl FnMut(usize, &mut [f64]) + use<>> {
        let plan = self.spec().plan(PlanKind::Control)?;
        let mut network = Network::<f64>::new(&plan);
        network.load(&self.trained.parameters);
        let (mut tile, rows) = (Tile::new(&plan, Some(&network)), plan.rows);
        tile.rows(rows.log_hit).fill(Row::splat(NEVER));
        Ok(move |step: usize, values: &mut [f64]| {
            let chain = plan.problem.chain();
            let io = &mut TileIo::new(Some(&network), TileDraws::Given(&[]));
            for states in values.chunks_mut(LANES * rows.raw.len) {
                chain.encode(states);
                for (lane, state) in states.chunks(rows.raw.len).enumerate() {
                    set_lane(tile.rows(rows.raw), lane, state);
                }
                tile.run(&plan, [Sweep::at(Part::Move, plan.problem.lead() + step)], io);
                for (lane, control) in states.chunks_mut(rows.raw.len).enumerate() {
                    get_lane(tile.rows(rows.readout), lane, control);
                    for (i, change) in
                        chain.changes().iter().enumerate().filter(|_| !chain.is_plain())
                    {
                        control[i] /= change.slope(tile.rows(rows.raw)[i].0[lane]);
                    }
                }
            }
        })
    }
}
