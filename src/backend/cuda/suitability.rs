//! Which plans the GPU can run, and how much work fills it.

use super::kernels::{groups, team};
use crate::error::Result;
use crate::network::cuda::{Card, Networks, THREADS, Workload, unavailable};
use crate::plan::{Pairing, Part, Plan, Stage};
use crate::problem::Precision;
use crate::tape::ptx::Type;

/// The most operations in all the programs of a plan. The driver's time to compile them grows faster
/// than their number.
const OPERATIONS: usize = 20_000;

fn check(plan: &Plan) -> Result<()> {
    let stages = plan.parts.iter().flatten();
    let length = |stage: &Stage| if let Stage::Run(own) = stage { own.code().len() } else { 0 };
    let operations: usize = stages.clone().map(length).sum();
    if stages.clone().any(|stage| matches!(stage, Stage::External(_))) {
        let message = "a model that implements `Sde` runs only on the CPU";
        Err(unavailable(message, "build the model from formulas or closures"))
    } else if operations > OPERATIONS {
        let message = format!(
            "the problem's programs have {operations} operations, and at most {OPERATIONS} are compiled for a GPU"
        );
        Err(unavailable(message, "use a smaller model"))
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

/// Why so many `paths` at once would leave part of the GPU idle, if they would. To fill it is to give
/// each scheduler of each multiprocessor a warp.
pub(in crate::backend) fn shortfall(plan: &Plan, paths: usize) -> Result<Option<String>> {
    let threads = paths * team(plan.stages(Part::Move), &networks(plan)?).workers;
    let Card { name, multiprocessors, .. } = Card::get()?;
    let filling = multiprocessors * THREADS;
    Ok((threads < filling).then(|| {
        format!(
            "{paths} paths at once make {threads} threads, and it takes {filling} to fill {name}"
        )
    }))
}
