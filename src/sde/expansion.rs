//! A model's local expansion, in variables in which its coefficients are smooth up to the bounds.

use super::transform::slope_and_bend;
use super::{Arguments, ChangeOfVariable, Model, Square};
use crate::limits::FULL_DIMENSION;
use crate::tape::{Expr, Function, Matrix, Tape, sum};

/// The most operations that taking all the derivatives may visit.
const WORK: usize = 20_000_000;
/// About the most products in a step's covariance.
const FILL: usize = 20_000;

/// Each function takes the time, the [smooth variables](ChangeOfVariable::decode_smooth), the
/// parameters and the squares' sides.
#[derive(Debug)]
pub(crate) struct Expansion {
    /// The coordinates that act on each other.
    groups: Vec<Vec<usize>>,
    /// b, then ∂ₜb, then the second derivatives, then each group's Jacobian.
    drift: Function,
    /// Each group's part of a = σσᵀ.
    covariance: Function,
    /// Whether the Jacobian is the same at all times and states.
    pub is_linear: bool,
    /// Whether the drift is linear in the time and the state together, between its jumps.
    pub is_affine: bool,
    /// Whether the drift or its derivative by the time may jump in the time.
    pub jumps_in_time: bool,
    /// For each second derivative, the coordinate of b and the two that it is taken by.
    places: Vec<[usize; 3]>,
    /// Whether the drift has no jump in the state.
    pub is_continuous: bool,
}

/// The drift and its derivatives at a point.
pub(crate) struct LocalDrift<'a, 't> {
    pub drift: Vec<Expr<'t>>,
    /// ∂ₜb.
    pub trend: Vec<Expr<'t>>,
    /// One for each group.
    pub jacobians: Vec<Matrix<'t>>,
    expansion: &'a Expansion,
    bends: Vec<Expr<'t>>,
}

impl<'t> LocalDrift<'_, 't> {
    /// ½ V:∇²b, for each group's part of a covariance V.
    pub fn bend(&self, covariances: &[Matrix<'t>]) -> Vec<Expr<'t>> {
        let mut homes = vec![(0, 0); self.drift.len()];
        for (number, group) in self.expansion.groups.iter().enumerate() {
            group.iter().enumerate().for_each(|(own, &i)| homes[i] = (number, own));
        }
        let mut total = vec![self.drift[0].constant(0.0); self.drift.len()];
        for (&[i, j, k], &bend) in self.expansion.places.iter().zip(&self.bends) {
            total[i] = total[i] + bend * covariances[homes[i].0][(homes[j].1, homes[k].1)];
        }
        total
    }
}

/// Held numbers as [smooth variables](ChangeOfVariable::decode_smooth).
pub(crate) struct Smooth<'t> {
    pub values: Vec<Expr<'t>>,
    /// Their derivatives by the held numbers.
    pub slopes: Vec<Expr<'t>>,
    pub sides: Vec<Expr<'t>>,
    pub squares: Vec<Option<Square<'t>>>,
}

type Sparse<'t> = Vec<Vec<(usize, Expr<'t>)>>;

fn nonzero(row: Vec<Expr<'_>>) -> Vec<(usize, Expr<'_>)> {
    row.into_iter().enumerate().filter(|(_, entry)| entry.value() != Some(0.0)).collect()
}

/// The sets of indices that `pairs` link, each in rising order.
pub(crate) fn connected(
    count: usize,
    pairs: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<Vec<usize>> {
    let mut labels: Vec<usize> = (0..count).collect();
    for (i, j) in pairs {
        let (kept, dropped) = (labels[i].min(labels[j]), labels[i].max(labels[j]));
        if kept != dropped {
            labels.iter_mut().filter(|label| **label == dropped).for_each(|label| *label = kept);
        }
    }
    let members = |first| (first..count).filter(|&i| labels[i] == first).collect();
    (0..count).filter(|&i| labels[i] == i).map(members).collect()
}

impl Expansion {
    /// It is `None` for a model that is not on the tape, or is too large to differentiate twice.
    pub fn new(model: &Model, changes: &[ChangeOfVariable]) -> Option<Expansion> {
        let (tape, dim, count) = (&Tape::new(), model.dim(), model.parameters().len());
        let inputs = tape.inputs(0..1 + 2 * dim + count);
        let (smooth, rest) = inputs[1..].split_at(dim);
        let (parameters, sides) = rest.split_at(count);
        let state: Vec<_> =
            (0..dim).map(|i| changes[i].decode_smooth(smooth[i], sides[i])).collect();
        let at = Arguments::new(inputs[0], &state, parameters);
        let mut covariance = model.covariance(at)?;
        let mut drift = model.coefficients(at, &[]).drift;
        if tape.size() * dim > WORK / 20 {
            return None;
        }

        // Itô's formula.
        let slopes: Vec<_> = (0..dim).map(|i| slope_and_bend(state[i], smooth[i])).collect();
        let inverse = |i: usize| 1.0 / slopes[i][0];
        for (i, row) in covariance.iter_mut().enumerate() {
            row.iter_mut().for_each(|(j, entry)| *entry = *entry * (inverse(i) * inverse(*j)));
            let own = row.iter().filter(|entry| entry.0 == i).map(|entry| entry.1);
            drift[i] = (drift[i] - 0.5 * slopes[i][1] * sum(tape, own)) * inverse(i);
        }

        let jacobian: Sparse = drift.iter().map(|&b| nonzero(tape.gradient(b, smooth))).collect();
        let varying = jacobian.iter().flatten().filter(|entry| entry.1.value().is_none());
        if tape.size() * varying.count() > WORK {
            return None;
        }
        let (mut places, mut bends) = (Vec::new(), Vec::new());
        for (i, &(j, slope)) in
            jacobian.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |at| (i, at)))
        {
            for (k, bend) in nonzero(tape.gradient(slope, &smooth[..=j])) {
                places.push([i, j, k]);
                bends.push(if j == k { 0.5 * bend } else { bend });
            }
        }
        let trend: Vec<_> = drift.iter().map(|&b| tape.gradient(b, &inputs[..1])[0]).collect();

        let links = |rows: &Sparse| -> Vec<_> {
            (0..dim).flat_map(|i| rows[i].iter().map(move |entry| (i, entry.0))).collect()
        };
        let groups = connected(dim, [links(&jacobian), links(&covariance)].concat());
        let fill = |group: &Vec<usize>| {
            group.iter().map(|&i| (jacobian[i].len() + covariance[i].len()).pow(2)).sum::<usize>()
        };
        if groups.iter().any(|group| group.len() > FULL_DIMENSION)
            || groups.iter().map(fill).sum::<usize>() > FILL
        {
            return None;
        }
        let jacobians = dense(tape, &groups, &jacobian);
        let slopes = Function::new(tape, &jacobians);
        let switching = sum(tape, drift.iter().chain(&trend).copied());
        let jumps_in_time = !tape.jumps(switching, &inputs[..1]).is_empty();
        Some(Expansion {
            is_linear: !(0..=dim).any(|input| slopes.reads(input)),
            is_affine: bends.is_empty() && trend.iter().all(|rate| rate.value().is_some()),
            jumps_in_time,
            is_continuous: tape.jumps(sum(tape, drift.iter().copied()), smooth).is_empty(),
            places,
            drift: Function::new(tape, &[drift, trend, bends, jacobians].concat()),
            covariance: Function::new(tape, &dense(tape, &groups, &covariance)),
            groups,
        })
    }

    pub fn variables<'t>(changes: &[ChangeOfVariable], held: &[Expr<'t>]) -> Smooth<'t> {
        /// Keeps a formula such as x^0.75 differentiable on a bound.
        const LEAST: f64 = 1e-60;
        let squares: Vec<_> =
            changes.iter().zip(held).map(|(change, &y)| change.square(y)).collect();
        let each = |of: &dyn Fn(Expr<'t>, Square<'t>) -> Expr<'t>,
                    other: fn(Expr<'t>) -> Expr<'t>| {
            held.iter()
                .zip(&squares)
                .map(|(&y, at)| at.map_or(other(y), |at| of(y - at.origin, at)))
                .collect()
        };
        Smooth {
            values: each(&|root, at| at.side * (root * root + LEAST), |y| y),
            slopes: each(&|root, at| 2.0 * at.side * root, |y| y.constant(1.0)),
            sides: each(&|_, at| at.side, |y| y.constant(1.0)),
            squares,
        }
    }

    /// Whether a group of this `size` is small enough for matrix exponentials.
    pub fn exponentiates(&self, size: usize) -> bool {
        size <= if self.is_linear { 16 } else { 6 }
    }

    pub fn has_exponentials(&self) -> bool {
        self.groups.iter().all(|group| self.exponentiates(group.len()))
    }

    pub fn groups(&self) -> &[Vec<usize>] {
        &self.groups
    }

    fn matrices<'t>(&self, entries: &[Expr<'t>]) -> Vec<Matrix<'t>> {
        let mut rest = entries;
        let matrix = |group: &Vec<usize>| {
            let own;
            (own, rest) = rest.split_at(group.len() * group.len());
            Matrix(own.chunks(group.len()).map(Vec::from).collect())
        };
        self.groups.iter().map(matrix).collect()
    }

    /// `at` has the smooth variables as its state.
    pub fn drift<'t>(&self, at: Arguments<'_, 't>, sides: &[Expr<'t>]) -> LocalDrift<'_, 't> {
        let all =
            Arguments { parameters: &[at.parameters, sides].concat(), ..at }.apply(&self.drift);
        let (drift, rest) = all.split_at(sides.len());
        let (trend, rest) = rest.split_at(sides.len());
        let (bends, rest) = rest.split_at(self.places.len());
        let [drift, trend, bends] = [drift, trend, bends].map(Vec::from);
        LocalDrift { drift, trend, bends, jacobians: self.matrices(rest), expansion: self }
    }

    /// Each group's part of σσᵀ.
    pub fn covariances<'t>(&self, at: Arguments<'_, 't>, sides: &[Expr<'t>]) -> Vec<Matrix<'t>> {
        let at = Arguments { parameters: &[at.parameters, sides].concat(), ..at };
        self.matrices(&at.apply(&self.covariance))
    }
}

/// The entries of each group's square, row by row.
fn dense<'t>(tape: &'t Tape, groups: &[Vec<usize>], rows: &Sparse<'t>) -> Vec<Expr<'t>> {
    let entry = |i: usize, j: usize| {
        rows[i].iter().find(|entry| entry.0 == j).map_or(tape.constant(0.0), |entry| entry.1)
    };
    let square = |group: &Vec<usize>| -> Vec<_> {
        group.iter().flat_map(|&i| group.iter().map(move |&j| entry(i, j))).collect()
    };
    groups.iter().flat_map(square).collect()
}
