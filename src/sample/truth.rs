//! The distance from the learned control to one that is known to be right.

use super::Sampler;
use super::paths::check_count;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::problem::{GridPoint, Problem};
use crate::scheme::{BaseStep, PathContext, confine};
use crate::simd::{LANES, Purpose, Row, Streams};
use crate::tape::{Function, Tape, dot, zip};

/// Steps before a pin that are left out, since the true control is singular there.
const LEFT_OUT: usize = 5;

impl Sampler {
    /// KL to truth, E ½∫‖σᵀ(u* − u)‖² dt, over `paths` paths of the chain under the true
    /// control. The last five steps before a pinned end are left out.
    ///
    /// `truth(t, x, out)` fills `out` with the true control u* = ∇ log p, for example from
    /// [`exact`](crate::exact). Unlike the gap, this figure sees routes that the sampler misses.
    ///
    /// ```
    /// use driftbridge::{Model, Problem, Settings, exact::Ou};
    ///
    /// let model = Model::builder(["x"]).drift(["-2*x"]).diffusion("0.5").build()?;
    /// let problem = Problem::bridge(model, &[1.0], &[0.0], 1.0, 100)?;
    /// let sampler = problem.train(&Settings::new().iterations(200))?;
    /// let exact = Ou::new(2.0, 0.0, 0.5)?;
    /// let kl = sampler.kl_to_truth(200, |t, x, u| {
    ///     u[0] = exact.control(1.0 - t, x[0], 0.0)?;
    ///     Ok(())
    /// })?;
    /// assert!(kl < 0.01);
    /// # Ok::<(), driftbridge::Error>(())
    /// ```
    pub fn kl_to_truth(
        &self,
        paths: usize,
        mut truth: impl FnMut(f64, &[f64], &mut [f64]) -> Result<()>,
    ) -> Result<f64> {
        let (problem, settings) = (self.problem(), &self.spec().settings);
        let (model, dim) = (problem.model(), problem.model().dim());
        check_count(paths, 1)?;
        if problem.has_constraints() {
            let message = "KL to truth allows no drawn start and no exact reading";
            return Err(Error::input(
                Place::key("bridge"),
                message,
                "judge the sampler by its gap",
            ));
        }
        let steps = problem.steps().saturating_sub(problem.pin().map_or(0, |_| LEFT_OUT));
        if steps == 0 {
            let message =
                format!("KL to truth leaves out the last {LEFT_OUT} steps, and none is left");
            return Err(Error::input(Place::key("bridge.steps"), message, "use more steps"));
        }
        let (advance, mut controller) = (true_step(problem), self.controller()?);
        let (mut exact, mut supplied) = (vec![0.0; dim], vec![0.0; model.supplied()]);
        let (mut rows, mut total) = (vec![Row::ZERO; dim], 0.0);
        for first in (0..paths).step_by(LANES) {
            let mut streams = Streams::new(settings.seed, Purpose::Pilot, first as u64);
            let mut states = problem.start().repeat(LANES.min(paths - first));
            for step in 0..steps {
                let (time, mut learned) = (problem.time(step), states.clone());
                controller(step, &mut learned);
                streams.normals(settings.isa, &mut rows);
                for (lane, (x, learned)) in
                    states.chunks_mut(dim).zip(learned.chunks(dim)).enumerate()
                {
                    exact.fill(f64::NAN);
                    truth(time, x, &mut exact)?;
                    model.supply(time, x, &mut supplied);
                    let noise: Vec<f64> = rows.iter().map(|row| row.0[lane]).collect();
                    let point = problem.grid().point(step).row();
                    let after = advance
                        .evaluate(&[&point, &*x, &exact, learned, &noise, &supplied].concat());
                    if after.iter().any(|value| !value.is_finite()) {
                        return Err(Error::new(
                            ErrorKind::Numerical,
                            Place::Step { step, time, state: x.to_vec() },
                            "the true control, the learned control or the model is not finite",
                            "fill every coordinate of the true control, or use more steps",
                        ));
                    }
                    x.copy_from_slice(&after[..dim]);
                    total += after[dim];
                }
            }
        }
        Ok(total / paths as f64)
    }
}

/// From the grid point, the state, the true and the learned control, the draws and what an external
/// model supplies, to the next state and this step's share of the divergence.
fn true_step(problem: &Problem) -> Function {
    let (tape, model, dim) = (&Tape::new(), problem.model(), problem.model().dim());
    let (inputs, changes) =
        (tape.inputs(0..3 + 4 * dim + model.supplied()), problem.chain().changes());
    let [state, exact, learned, noise] = [0, 1, 2, 3].map(|i| &inputs[3 + i * dim..][..dim]);
    let held: Vec<_> = changes.iter().zip(state).map(|(change, &x)| change.encode(x)).collect();
    let [exact, learned] = &[exact, learned]
        .map(|u| (0..dim).map(|i| u[i] * changes[i].slope(held[i])).collect::<Vec<_>>());
    let (context, point) = (PathContext::new(tape, problem), GridPoint::read(&inputs));
    let step = BaseStep::new(problem, &context, point, &held, &inputs[3 + 4 * dim..]).transition;
    let draws = zip(&step.noise.transposed_times(exact), noise, |mean, z| mean + z);
    let error = step.noise.transposed_times(&zip(exact, learned, |exact, learned| exact - learned));
    let next = confine(problem, &step.apply(&draws));
    let mut outputs: Vec<_> =
        changes.iter().zip(next).map(|(change, y)| change.decode(y)).collect();
    outputs.push(0.5 * dot(tape, &error, &error));
    Function::new(tape, &outputs)
}
