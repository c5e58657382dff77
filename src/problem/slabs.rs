//! Rewriting a region that is watched between the grid points, so that no step passes over it.
//!
//! The chance of crossing is exact only for a straight barrier. Inequalities in a single coordinate
//! describe a union of *slabs* a < x < b, whose ends interval bisection finds. They are replaced by
//! those ends. Any other inequality is split at its kinks. An inequality in the time alone becomes
//! a switch, which gets a grid point.

use super::preimages::{breaks, reading_span};
use super::{Condition, Problem, Region};
use crate::limits::INEQUALITIES;
use crate::sde::{Domain, Model};
use crate::tape::{Expr, Extreme, Function, Logic, Tape};

/// What paths must do with a region.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Watch {
    StayIn,
    Reach,
}

/// The values of one coordinate at which some inequalities hold.
struct Slabs {
    ends: Vec<[f64; 2]>,
    period: Option<f64>,
}

struct Rewriter<'a, 't> {
    model: &'a Model,
    region: &'a Region,
    watch: Watch,
    start: &'a [f64],
    tape: &'t Tape,
    /// The margins as the user wrote them, and the new ones.
    written: Vec<Expr<'t>>,
    margins: Vec<Expr<'t>>,
}

impl Problem {
    /// The same problem, with each watched region rewritten as one that the same paths meet.
    pub(super) fn straightened(self) -> Problem {
        let rewritten = |region: &Region, watch| {
            let (tape, model, start) = (&Tape::new(), self.model(), self.start());
            let written = model.record(&region.margins, tape);
            let mut rewriter =
                Rewriter { model, region, watch, start, tape, written, margins: Vec::new() };
            let logic = rewriter.rewrite(&region.logic, self.lead() == 0);
            match rewriter.margins.len() {
                ..=INEQUALITIES => {
                    Region::of(model, region.key, logic, Function::new(tape, &rewriter.margins))
                }
                _ => region.clone(),
            }
        };
        let straightened = |condition: &Condition| match condition {
            _ if self.is_underdamped() => condition.clone(),
            Condition::StayIn(region) => Condition::StayIn(rewritten(region, Watch::StayIn)),
            Condition::Reach(region) => Condition::Reach(rewritten(region, Watch::Reach)),
            _ => condition.clone(),
        };
        Problem { conditions: self.conditions().iter().map(straightened).collect(), ..self }
    }
}

impl<'t> Rewriter<'_, 't> {
    fn push(&mut self, margin: Expr<'t>) -> Logic {
        self.margins.push(margin);
        Logic::Holds(self.margins.len() - 1)
    }

    /// Adds a margin, as an inequality for each of its sides if it has kinks. A step can pass over
    /// |u| < ε with both ends outside, but not over −ε < u < ε.
    fn push_smooth(&mut self, margin: Expr<'t>) -> Logic {
        let has_room = self.margins.len() <= INEQUALITIES;
        let kink = has_room
            .then(|| Function::new(self.tape, &[margin]).split_kink(self.tape, self.model.dim()));
        match kink.flatten() {
            Some((Extreme::Larger, sides)) => {
                Logic::Any(sides.map(|side| self.push_smooth(side)).into())
            }
            Some((Extreme::Smaller, sides)) => {
                Logic::All(sides.map(|side| self.push_smooth(side)).into())
            }
            None => self.push(margin),
        }
    }

    /// The coordinate that some inequalities read, if they read one and nothing else.
    fn coordinate(&self, logic: &Logic) -> Option<usize> {
        let mut inputs: Vec<usize> = logic
            .indices()
            .into_iter()
            .flat_map(|k| self.tape.inputs_read(self.written[k]))
            .collect();
        inputs.dedup();
        if let [input] = inputs[..] { input.checked_sub(1) } else { None }
    }

    /// A part `is_decisive` if a path from the fixed start settles the whole condition when it
    /// first crosses that part's boundary.
    fn rewrite(&mut self, logic: &Logic, is_decisive: bool) -> Logic {
        let coordinate = self.coordinate(logic);
        if let Some(new) = coordinate.and_then(|i| self.straighten(logic, i, is_decisive)) {
            return new;
        }
        let (parts, join, deciding): (_, fn(Vec<Logic>) -> Logic, _) = match logic {
            &Logic::Holds(k) if self.tape.inputs_read(self.written[k]) == [0] => {
                let [inside, outside] = [1.0, -1.0].map(|margin| self.tape.constant(margin));
                return self.push(self.written[k].select(inside, outside));
            }
            &Logic::Holds(k) => return self.push_smooth(self.written[k]),
            Logic::All(parts) => (parts, Logic::All, Watch::StayIn),
            Logic::Any(parts) => (parts, Logic::Any, Watch::Reach),
        };
        // Parts that read the same coordinate are rewritten together.
        let mut groups: Vec<(Option<usize>, Vec<Logic>)> = Vec::new();
        for part in parts {
            let own = self.coordinate(part).filter(|_| coordinate.is_none());
            match groups.iter_mut().find(|group| own.is_some() && group.0 == own) {
                Some(group) => group.1.push(part.clone()),
                None => groups.push((own, vec![part.clone()])),
            }
        }
        let is_decisive = is_decisive && (groups.len() == 1 || self.watch == deciding);
        let rewrite = |(_, group): (_, Vec<Logic>)| match &group[..] {
            [part] => self.rewrite(part, is_decisive),
            _ => self.rewrite(&join(group), is_decisive),
        };
        join(groups.into_iter().map(rewrite).collect())
    }

    /// Inequalities in coordinate `i` as straight barriers, unless they are best left as they are.
    fn straighten(&mut self, logic: &Logic, i: usize, is_decisive: bool) -> Option<Logic> {
        let is_straight = logic.indices().iter().all(|&k| self.region.thresholds[k].is_some());
        let domain = if is_straight { Domain::LINE } else { self.model.domains()[i] };
        let (Slabs { ends, period }, start, x) =
            (self.slabs(logic, i, domain)?, self.start[i], self.tape.input(1 + i));
        if ends.is_empty() || ends == [[f64::NEG_INFINITY, f64::INFINITY]] {
            return Some(self.push(self.tape.constant(if ends.is_empty() { -1.0 } else { 1.0 })));
        }
        // The ends that are next to the start, below it and above it.
        let distance = |end: f64, side: f64| {
            let way = side * (end - start);
            period.map_or(if way >= 0.0 { way } else { f64::INFINITY }, |period| {
                way.rem_euclid(period)
            })
        };
        let ways = [-1.0, 1.0].map(|side| {
            ends.iter().flatten().map(|&end| distance(end, side)).fold(f64::INFINITY, f64::min)
        });
        let is_inside = self.holds(logic, i, start)?;
        let is_next_enough = is_decisive
            && is_inside == (self.watch == Watch::StayIn)
            && ways.iter().all(|&way| way > 1e-12 * start.abs());
        let has_far_side = ends.iter().any(|slab| slab.iter().all(|end| end.is_finite()));
        if is_straight && !(is_next_enough && self.watch == Watch::Reach && has_far_side) {
            return None;
        } else if is_next_enough {
            let outward = [(start - ways[0]) - x, x - (start + ways[1])];
            let beyond = outward.into_iter().zip(ways).filter(|pair| pair.1.is_finite());
            return Some(match self.watch {
                Watch::Reach => Logic::Any(beyond.map(|(margin, _)| self.push(margin)).collect()),
                Watch::StayIn => Logic::All(beyond.map(|(margin, _)| self.push(-margin)).collect()),
            });
        }
        let slab = |&[lower, upper]: &[f64; 2]| {
            let middle = 0.5 * (lower + upper);
            let x = period.map_or(x, |period| middle + (x - middle).wrapped(period));
            let sides = [(lower, x - lower), (upper, upper - x)]
                .into_iter()
                .filter(|side| side.0.is_finite());
            Logic::All(sides.map(|(_, margin)| self.push(margin)).collect())
        };
        Some(Logic::Any(ends.iter().map(slab).collect()))
    }

    /// Whether inequalities in coordinate `i` hold where that is `x`, if they are defined there.
    fn holds(&self, logic: &Logic, i: usize, x: f64) -> Option<bool> {
        let mut state = self.start.to_vec();
        state[i] = x;
        let margins = self.model.evaluate(&self.region.margins, 0.0, &state);
        let holds: Vec<bool> = margins.iter().map(|&margin| margin > 0.0).collect();
        let is_defined = logic.indices().iter().all(|&k| !margins[k].is_nan());
        is_defined.then(|| logic.fold(&holds, |a, b| a && b, |a, b| a || b))
    }

    fn slabs(&self, logic: &Logic, i: usize, domain: Domain) -> Option<Slabs> {
        let (own, written) = (&Tape::new(), logic.indices().into_iter().map(|k| self.written[k]));
        let margins = Function::new(self.tape, &written.collect::<Vec<_>>())
            .apply(own, &vec![own.input(0); 2 + i]);
        let (span, period) = reading_span(&Function::new(own, &margins), domain);
        let places = breaks(own, &margins, span)?;
        let all = [&[f64::NEG_INFINITY], &places[..], &[f64::INFINITY]].concat();
        let mut ends: Vec<[f64; 2]> = Vec::new();
        for &[lower, upper] in all.array_windows() {
            // Far from every break a formula may overflow.
            let beside = |place: f64, end: f64| {
                place + (0.5 * (end - place)).clamp(-1.0 - place.abs(), 1.0 + place.abs())
            };
            let point = match [lower, upper].map(f64::is_finite) {
                [true, true] => 0.5 * (lower + upper),
                [true, false] => beside(lower, span[1]),
                [false, true] => beside(upper, span[0]),
                [false, false] => self.start[i],
            };
            if self.holds(logic, i, point)? {
                match ends.last_mut().filter(|last| last[1] == lower) {
                    Some(last) => last[1] = upper,
                    None => ends.push([lower, upper]),
                }
            }
        }
        // A slab that reaches one end of a period goes on at the other.
        if let (Some(period), [first, .., last]) = (period, &mut ends[..])
            && first[0].is_infinite()
        {
            first[0] = last[0] - period;
            ends.pop().filter(|last| last[1].is_infinite())?;
        }
        let is_sound =
            |slab: &[f64; 2]| period.is_none() || slab[0].is_finite() == slab[1].is_finite();
        ends.iter().all(is_sound).then_some(Slabs { ends, period })
    }
}
