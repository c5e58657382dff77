//! Choosing the back end.

use std::fmt;
use std::ops::Range;

use super::cpu::on_cpu;
#[cfg(feature = "cuda")]
use super::cuda::{objection, on_gpu};
use super::ensemble::Ensemble;
use super::interface::{Backend, TrainStep};
use crate::error::Result;
use crate::network::OptimiserState;
use crate::plan::Plan;
use crate::problem::Device;

/// The device that was chosen. It prints as one line that names the GPU, or says why
/// the work fell back to the CPU.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Placement(Placed);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Placed {
    Cpu,
    Fallback { reason: String },
    Gpu { name: String },
}

impl Placement {
    /// [`Device::Cpu`] or [`Device::Cuda`].
    pub fn device(&self) -> Device {
        if let Placed::Gpu { .. } = self.0 { Device::Cuda } else { Device::Cpu }
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Placed::Cpu => write!(f, "cpu"),
            Placed::Fallback { reason } => write!(f, "cpu, because {reason}"),
            Placed::Gpu { name } => write!(f, "cuda ({name})"),
        }
    }
}

/// A back end for `plan` on its settings' device, and where it runs a training batch. Sampling
/// under [`Device::Auto`] chooses afresh for each ensemble.
pub(crate) fn place(plan: Plan) -> Result<(Box<dyn Backend>, Placement)> {
    let batch = plan.settings.batch;
    let (gpu, placement) = choose(&plan, batch)?;
    let is_open = plan.settings.device == Device::Auto && !plan.trains();
    let backend = match gpu {
        _ if is_open && objection(&plan, batch).is_ok() => {
            Box::new(BySize { cpu: on_cpu(plan), gpu, refused: 0 })
        }
        Some(gpu) => gpu,
        None => on_cpu(plan),
    };
    Ok((backend, placement))
}

/// Where the back end of [`place`] samples so many `paths` at once.
pub(crate) fn placement_of(plan: &Plan, paths: usize) -> Result<Placement> {
    Ok(choose(plan, paths)?.1)
}

/// The GPU's back end, if that is the choice for so many `paths` at once.
fn choose(plan: &Plan, paths: usize) -> Result<(Option<Box<dyn Backend>>, Placement)> {
    if plan.settings.device == Device::Cpu {
        return Ok((None, Placement(Placed::Cpu)));
    }
    let fallback = |reason| (None, Placement(Placed::Fallback { reason }));
    let on_card =
        |(backend, name): (_, &str)| (Some(backend), Placement(Placed::Gpu { name: name.into() }));
    let attempt = objection(plan, paths).and_then(|reason| match reason {
        Some(reason) => Ok(fallback(reason)),
        None => on_gpu(plan).map(on_card),
    });
    match attempt {
        Err(error) if plan.settings.device == Device::Auto => Ok(fallback(error.message().into())),
        attempt => attempt,
    }
}

/// Gives the GPU the ensembles that fill it, and the CPU the others. The bits are the same.
struct BySize {
    cpu: Box<dyn Backend>,
    /// Made when it is first needed.
    gpu: Option<Box<dyn Backend>>,
    /// The most paths that have been left to the CPU.
    refused: usize,
}

impl BySize {
    fn suited(&mut self, paths: usize) -> Result<&mut dyn Backend> {
        if paths > self.refused && objection(self.cpu.plan(), paths)?.is_none() {
            if self.gpu.is_none() {
                self.gpu = choose(self.cpu.plan(), paths)?.0;
                self.gpu.iter_mut().try_for_each(|gpu| gpu.load(&self.cpu.optimiser_state()?))?;
            }
            if let Some(gpu) = &mut self.gpu {
                return Ok(&mut **gpu);
            }
        }
        self.refused = self.refused.max(paths);
        Ok(&mut *self.cpu)
    }
}

impl Backend for BySize {
    fn plan(&self) -> &Plan {
        self.cpu.plan()
    }

    fn is_cpu(&self) -> bool {
        true
    }

    fn load(&mut self, state: &OptimiserState) -> Result<()> {
        self.gpu.iter_mut().chain([&mut self.cpu]).try_for_each(|own| own.load(state))
    }

    fn optimiser_state(&mut self) -> Result<OptimiserState> {
        self.cpu.optimiser_state()
    }

    fn train(&mut self, _: TrainStep, _: &mut Ensemble) -> Result<f64> {
        unreachable!("a plan for training has one device")
    }

    fn advance(
        &mut self,
        paths: &mut Ensemble,
        steps: Range<usize>,
        record: &mut [f64],
    ) -> Result<()> {
        self.suited(paths.paths())?.advance(paths, steps, record)
    }
}

#[cfg(not(feature = "cuda"))]
fn on_gpu(_: &Plan) -> Result<(Box<dyn Backend>, &'static str)> {
    use crate::error::{Error, ErrorKind, Place};
    Err(Error::new(
        ErrorKind::Device,
        Place::key("device"),
        "this build has no CUDA back end",
        "build with --features cuda, or set the device to cpu",
    ))
}

#[cfg(not(feature = "cuda"))]
fn objection(plan: &Plan, _: usize) -> Result<Option<String>> {
    on_gpu(plan).map(|_| None)
}
