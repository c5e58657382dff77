//! A problem's chain as tensors, so that a model keeps it whatever a later version would choose.

use super::Tensors;
use crate::error::Result;
use crate::problem::{Discretisation, Formulas, Problem, Scheme, TimeGrid};
use crate::sde::{ChangeOfVariable, Edge};

/// The tensor that marks a chain with [`Formulas::Read`].
const READ_FORMULAS: &str = "chain.reads_formulas";
const SCHEMES: [Scheme; 3] = [Scheme::Euler, Scheme::LocalLinear, Scheme::LangevinMiddle];

/// Its kind, and up to four numbers.
fn row(change: &ChangeOfVariable) -> [f64; 5] {
    match *change {
        ChangeOfVariable::Identity => [0.0; 5],
        ChangeOfVariable::Root(edge) => [1.0, edge.at, edge.inward, 0.0, 0.0],
        ChangeOfVariable::Logarithm(edge) => [2.0, edge.at, edge.inward, 0.0, 0.0],
        ChangeOfVariable::Power { edge, unit, power } => [3.0, edge.at, edge.inward, unit, power],
        ChangeOfVariable::Arcsine([lower, upper]) => [4.0, lower, upper, 0.0, 0.0],
        ChangeOfVariable::Logit([lower, upper]) => [5.0, lower, upper, 0.0, 0.0],
    }
}

fn change(&[kind, a, b, unit, power]: &[f64; 5]) -> Option<ChangeOfVariable> {
    let edge = (b.abs() == 1.0).then_some(Edge { at: a, inward: b });
    match kind {
        0.0 => Some(ChangeOfVariable::Identity),
        1.0 => edge.map(ChangeOfVariable::Root),
        2.0 => edge.map(ChangeOfVariable::Logarithm),
        3.0 if unit > 0.0 && power != 0.0 => {
            edge.map(|edge| ChangeOfVariable::Power { edge, unit, power })
        }
        4.0 if a < b => Some(ChangeOfVariable::Arcsine([a, b])),
        5.0 if a < b => Some(ChangeOfVariable::Logit([a, b])),
        _ => None,
    }
}

impl Tensors {
    pub(super) fn put_chain(&mut self, problem: &Problem) {
        let Discretisation { scheme, grid, changes, squarings } = &problem.chain().discretisation;
        let scheme = SCHEMES.iter().take_while(|&other| other != scheme).count();
        self.put("chain", &[3], &[scheme, grid.steps, *squarings].map(|count| count as f64));
        self.put(
            "chain.changes",
            &[changes.len(), 5],
            &changes.iter().flat_map(row).collect::<Vec<_>>(),
        );
        if problem.formulas == Formulas::Read {
            self.put(READ_FORMULAS, &[1], &[1.0]);
        }
        if let Some(fractions) = &grid.fractions {
            self.put("chain.fractions", &[fractions.len()], fractions);
        }
    }

    /// The problem on the stored chain. Format 1 has none, as it was always the problem's own.
    pub(super) fn problem(&self, problem: &Problem) -> Result<Problem> {
        const MOST_CHOSEN: usize = 1 << 20;
        if self.rows("chain") == 0 {
            return Ok(problem.clone());
        }
        let sampled = (self.rows(READ_FORMULAS) == 0).then(|| problem.with_sampled_formulas());
        let problem = sampled.as_ref().unwrap_or(problem);
        let (numbers, damaged) =
            (self.get("chain", &[3])?, || Tensors::damaged("chain", "it does not fit the problem"));
        let [scheme, steps, squarings] = [0, 1, 2].map(|i| numbers[i] as usize);
        let fits = steps == problem.steps()
            || problem.is_continuous() && (1..=MOST_CHOSEN).contains(&steps);
        let scheme =
            *SCHEMES.get(scheme).filter(|_| fits && squarings <= 64).ok_or_else(damaged)?;
        let mut grid = TimeGrid { steps, fractions: None, ..*problem.grid() };
        if self.rows("chain.fractions") > 0 {
            let all = self.get("chain.fractions", &[steps + 1])?;
            let rises = all.is_sorted_by(|a, b| a < b) && [all[0], all[steps]] == [0.0, 1.0];
            grid = rises.then(|| grid.with_fractions(all.into())).ok_or_else(damaged)?;
        }
        let rows = self.get("chain.changes", &[problem.model().dim(), 5])?.as_chunks().0;
        let changes = rows.iter().map(change).collect::<Option<_>>().ok_or_else(damaged)?;
        problem.on_chain(Discretisation { scheme, grid, changes, squarings }).ok_or_else(damaged)
    }
}
