//! What a problem about underdamped dynamics starts from, and what it may ask.

use super::{Condition, Problem, Scheme};
use crate::error::{Error, Place, Result};
use crate::sde::{Arguments, Mechanics};
use crate::tape::{Expr, Function, Tape, dot};

/// The `given` start on the constraints, and its moments if it has no velocities, which are then drawn.
pub(super) fn start_law(
    mechanics: &Mechanics,
    given: &[f64],
) -> Result<(Vec<f64>, Option<Function>)> {
    let (count, place) = (mechanics.coordinates(), Place::key("molecule.start"));
    if ![count, 2 * count].contains(&given.len()) || !given.iter().all(|x| x.is_finite()) {
        let cure = format!("give {count} finite positions, and then as many velocities or none");
        return Err(Error::input(place, "the start does not fit the molecule", cure));
    }
    let Some(mut start) = mechanics.constrained(&given[..count]) else {
        let cure = "give a structure near their lengths, and leave out constraints that follow from others";
        return Err(Error::input(place, "no structure near the start meets the constraints", cure));
    };
    start.extend(&given[count..]);
    start.resize(2 * count, 0.0);
    let (tape, speeds) = (&Tape::new(), (0..count).map(|i| mechanics.thermal_speed(i)).collect());
    let moments = tape.constants(&[start.clone(), vec![0.0; count], speeds].concat());
    Ok((start, (given.len() == count).then(|| Function::new(tape, &moments))))
}

impl Problem {
    /// Whether the dynamics is underdamped. Such paths are never steered, and are conditioned by
    /// resampling alone.
    pub(crate) fn is_underdamped(&self) -> bool {
        self.model.mechanics().is_some()
    }

    /// The standard normal draws of one move.
    pub(crate) fn draws(&self) -> usize {
        self.model.mechanics().map_or(self.model.dim(), Mechanics::coordinates)
    }

    /// The regions whose margins a path carries along.
    pub(crate) fn scored_regions(&self) -> usize {
        if !self.is_underdamped() { 0 } else { self.regions().count() }
    }

    /// What an importance function sees of a `state`: the mechanics' own
    /// descriptors, each inequality's margin and its rate, and the shortfall of each region that depends on
    /// the past, from the `running` margins.
    pub(crate) fn descriptors<'t>(
        &self,
        time: Expr<'t>,
        state: &[Expr<'t>],
        running: &[Expr<'t>],
    ) -> Vec<Expr<'t>> {
        let (tape, own) = (time.tape(), &Tape::new());
        let mechanics = self.model.mechanics().into_iter();
        let mut all: Vec<_> =
            mechanics.flat_map(|own| own.descriptors.function.apply(tape, state)).collect();
        let leaves = own.inputs(1..=state.len());
        let (positions, velocities) = leaves.split_at(self.draws());
        let with_rate = |margin| [margin, dot(own, &own.gradient(margin, positions), velocities)];
        let margins = self.regions().flat_map(|region| self.model.record(&region.margins, own));
        let margins = Function::new(own, &margins.flat_map(with_rate).collect::<Vec<_>>());
        all.extend(Arguments::new(time, state, &[]).apply(&margins));
        let past = self
            .conditions()
            .iter()
            .zip(running)
            .filter(|own| !matches!(own.0, Condition::EndIn(_)));
        all.extend(past.map(|(_, &margin)| margin.min(tape.constant(0.0))));
        all
    }

    /// How many those are, and how many of the first are cosines and sines.
    pub(crate) fn descriptor_counts(&self) -> (usize, usize) {
        let own =
            self.model.mechanics().map(|own| (own.descriptors.count, own.descriptors.circular));
        let inequalities: usize = self.regions().map(|region| region.thresholds.len()).sum();
        let past =
            self.conditions().iter().filter(|own| !matches!(own, Condition::EndIn(_))).count();
        own.map_or((0, 0), |(count, circular)| (count + 2 * inequalities + past, circular))
    }

    /// Refuses [`Scheme::LangevinMiddle`] for other models, and what it cannot do.
    pub(super) fn check_underdamped(&self, scheme: Option<Scheme>) -> Result<()> {
        let is_region = |condition: &Condition| {
            matches!(condition, Condition::EndIn(_) | Condition::StayIn(_) | Condition::Reach(_))
        };
        let (key, message, cure) = match scheme {
            Some(own) if (own == Scheme::LangevinMiddle) != self.is_underdamped() => (
                "bridge.scheme",
                "underdamped molecules have the scheme langevin-middle, and nothing else has",
                "leave this out",
            ),
            _ if !self.is_underdamped() => return Ok(()),
            _ if self.is_continuous() => (
                "bridge.steps",
                "underdamped dynamics needs its steps",
                "give 1,000 for each ps, or 500 with constraints",
            ),
            _ if !self.conditions().iter().all(is_region) => (
                "bridge.end",
                "underdamped dynamics takes no pin, cost or reading",
                "use end_in, stay_in or reach",
            ),
            _ => return Ok(()),
        };
        Err(Error::input(Place::key(key), message, cure))
    }
}
