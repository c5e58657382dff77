//! What plain paths say, before training.

use super::round::Round;
use crate::backend::place;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::network::OptimiserState;
use crate::particles::Islands;
use crate::plan::ProposalSpec;
use crate::proposal::Importance;

/// The units of the descriptors if there is a region, and the share of the paths that were lost.
pub(super) fn calibrate(spec: &ProposalSpec) -> Result<(Option<Importance>, f64)> {
    const PATHS: usize = 256;
    let (count, circular) = spec.problem.descriptor_counts();
    // These first units only keep every input from levelling off.
    let mut units = Importance { centre: vec![0.0; count], length: vec![1e6; count] };
    let plan = ProposalSpec { importance: Some(units.clone()), ..spec.clone() }.unweighed()?;
    let (islands, zeros) = (
        Islands { particles: PATHS, stretches: plan.shape.knots() },
        vec![0.0; plan.shape.parameters],
    );
    let mut backend = place(plan)?.0;
    backend.load(&OptimiserState::new(zeros))?;
    let round = Round::run(&mut *backend, islands, &|_| 0.0, u64::MAX)?;
    if 2 * round.lost > PATHS {
        let message = "the molecule blows up, or cannot keep its constraints, on most paths";
        let cure = "set molecule.minimise = true, or raise bridge.steps";
        return Err(Error::new(ErrorKind::Numerical, Place::key("molecule"), message, cure));
    }
    for (index, (centre, length)) in units.centre.iter_mut().zip(&mut units.length).enumerate() {
        let all = round.pauses.iter().flat_map(|pause| pause.inputs[index..].iter().step_by(count));
        let (all, size) =
            (all.map(|&x| *length * f64::from(x)), (PATHS * round.pauses.len()).max(1) as f64);
        let mean = all.clone().sum::<f64>() / size;
        let deviation = (all.map(|x| (x - mean) * (x - mean)).sum::<f64>() / size).sqrt();
        (*centre, *length) = match index < circular {
            true => (0.0, 0.5),
            false => (mean, if deviation > 1e-5 * mean.abs() { 2.0 * deviation } else { 1.0 }),
        };
    }
    Ok(((spec.problem.scored_regions() > 0).then_some(units), round.lost as f64 / PATHS as f64))
}
