//! Which plans the GPU can run, and how much work fills it.

use super::kernels::{groups, team};
use crate::error::Result;
use crate::network::cuda::{Card, Networks, THREADS, Workload, unavailable};
use crate::plan::{Pairing, Part, Plan, Stage};
use crate::problem::{Device, Precision};
use crate::tape::ptx::Type;

/// The most operations in all the programs of a plan. The driver's time to compile them grows faster
/// than their number.
const OPERATIONS: usize = 20_000;

fn check(plan: &Plan) -> Result<()> {
    if plan.parts.iter().flatten().any(|stage| matches!(stage, Stage::External(_))) {
        let message = "a model that implements `Sde` runs only on the CPU";
        Err(unavailable(message, "build the model from formulas or closures"))
    } else if plan.pairing != Pairing::Independent {
        Err(unavailable("antithetic paths run only on the CPU", "leave the device to auto"))
    } else {
        Ok(())
    }
}

/// The plan's networks as the GPU would hold them, or why it cannot run the plan.
pub(super) fn networks(plan: &Plan) -> Result<Networks> {
    check(plan)?;
    let kind = match plan.settings.precision {
        Precision::F32 => Type::F32,
        Precision::F64 => Type::F64,
    };
    let workload = match plan.trains() {
        true => Workload::Training { batch: plan.settings.batch },
        false => Workload::Sampling,
    };
    let seeds = plan.parts.iter().flat_map(|stages| groups(stages)).map(<[_]>::len).max();
    Ok(Networks::new(Card::get()?, &plan.shape, kind, workload, seeds.unwrap_or(0)))
}

/// Why so many `paths` at once are better left to the CPU. The programs may be too long, though a
/// caller who names the GPU must still have one. Under [`Device::Auto`] part of the GPU may idle: to
/// fill it is to give each scheduler of each multiprocessor a warp.
pub(in crate::backend) fn objection(plan: &Plan, paths: usize) -> Result<Option<String>> {
    let length = |stage: &Stage| if let Stage::Run(own) = stage { own.code().len() } else { 0 };
    let operations: usize = plan.parts.iter().flatten().map(length).sum();
    if operations > OPERATIONS {
        if plan.settings.device == Device::Cuda {
            Card::get()?;
        }
        return Ok(Some(format!(
            "the problem's programs have {operations} operations, and at most {OPERATIONS} are compiled for a GPU"
        )));
    }
    let threads = paths * team(plan.stages(Part::Move), &networks(plan)?).workers;
    let Card { name, multiprocessors, .. } = Card::get()?;
    let filling = multiprocessors * THREADS;
    Ok((plan.settings.device == Device::Auto && threads < filling).then(|| {
        format!(
            "{paths} paths at once make {threads} threads, and it takes {filling} to fill {name}"
        )
    }))
}
