//! Cubic splines on even grids, in any number of dimensions, on the tape.
//!
//! The tape cannot index, so coefficients are picked by comparisons. A spline is kept as a sum of
//! B-splines, of which four neighbours along each axis are not zero at a point. Their indices leave
//! four different remainders by 4, so picking one coefficient for each remainder visits each
//! coefficient just once.

use crate::tape::{Expr, dot};

/// `cells + 1` evenly spaced points from `first` to `last`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    pub(crate) first: f64,
    pub(crate) last: f64,
    pub(crate) cells: usize,
    /// Whether the last point is the first again. If not, the spline is natural, and zero outside.
    pub(crate) periodic: bool,
}

/// The spline through `values` at `point`. The first axis varies fastest among the values.
pub(crate) fn interpolate<'t>(axes: &[Axis], values: &[f64], point: &[Expr<'t>]) -> Expr<'t> {
    let tape = point[0].tape();
    let coefficients = axes.iter().fold(values.to_vec(), |grid, axis| {
        map_lines(&grid, axis.cells + 1, |line| axis.coefficients(line))
    });
    let places: Vec<_> = axes.iter().zip(point).map(|(axis, &x)| axis.place(x)).collect();
    let mut grid = tape.constants(&coefficients);
    for (axis, &place) in axes.iter().zip(&places) {
        grid = map_lines(&grid, axis.cells + 3, |line| nearest_four(line, place));
    }
    for (axis, &place) in axes.iter().zip(&places) {
        let weights = axis.weights(place);
        grid = map_lines(&grid, 4, |line| vec![dot(tape, line, &weights)]);
    }
    axes.iter().zip(point).fold(grid[0], |value, (axis, &x)| axis.confine(value, x))
}

/// Maps each line along a grid's fastest axis, which then becomes its slowest.
pub(crate) fn map_lines<T: Copy>(grid: &[T], len: usize, map: impl Fn(&[T]) -> Vec<T>) -> Vec<T> {
    let lines: Vec<Vec<T>> = grid.chunks(len).map(map).collect();
    (0..lines[0].len()).flat_map(|i| lines.iter().map(move |line| line[i])).collect()
}

/// The nearest whole number to `x`, for |x| under 2⁵¹. Its derivative is zero.
pub(crate) fn round(x: Expr<'_>) -> Expr<'_> {
    /// A sum with this has no bits left for a fraction.
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    (x.frozen() + ROUNDER) - ROUNDER
}

impl Axis {
    /// The coefficients of the B-splines centred on the points −1 to `cells + 1`.
    fn coefficients(&self, values: &[f64]) -> Vec<f64> {
        /// Each Gauss–Seidel sweep of `c[i−1] + 4c[i] + c[i+1] = 6y[i]` at least halves the error.
        const SWEEPS: usize = 60;
        let (n, mut c) = (self.cells, values.to_vec());
        for _ in 0..SWEEPS {
            if self.periodic {
                c[0] = (6.0 * values[0] - c[n - 1] - c[1]) / 4.0;
                c[n] = c[0];
            }
            for i in 1..n {
                c[i] = (6.0 * values[i] - c[i - 1] - c[i + 1]) / 4.0;
            }
        }
        let [before, after] = match self.periodic {
            true => [c[n - 1], c[1]],
            false => [2.0 * c[0] - c[1], 2.0 * c[n] - c[n - 1]],
        };
        [&[before], &c[..], &[after]].concat()
    }

    /// Where `x` lies, counted in cells from the first point.
    fn place<'t>(&self, x: Expr<'t>) -> Expr<'t> {
        let share = (x - self.first) / (self.last - self.first);
        self.cells as f64 * if self.periodic { share - round(share - 0.5) } else { share }
    }

    /// The values at `place` of the B-splines that [`nearest_four`] picks.
    fn weights<'t>(&self, place: Expr<'t>) -> Vec<Expr<'t>> {
        let centres: Vec<_> = (0..self.cells + 3).map(|i| place.constant(i as f64 - 1.0)).collect();
        let weight = |centre: Expr<'t>| {
            let distance = (place - centre).abs();
            let inner = (1.0 - distance).max(place.constant(0.0));
            ((2.0 - distance).powi(3) - 4.0 * inner.powi(3)) / 6.0
        };
        nearest_four(&centres, place).into_iter().map(weight).collect()
    }

    fn confine<'t>(&self, value: Expr<'t>, x: Expr<'t>) -> Expr<'t> {
        let zero = x.constant(0.0);
        match self.periodic {
            true => value,
            false => (self.first - x).select(zero, (x - self.last).select(zero, value)),
        }
    }
}

/// For each remainder by 4, the entry whose B-spline is centred within two cells of `place`.
fn nearest_four<'t>(line: &[Expr<'t>], place: Expr<'t>) -> Vec<Expr<'t>> {
    let nearest = |first: usize| {
        (first + 4..line.len()).step_by(4).fold(line[first], |earlier, i| {
            (place.frozen() - (i as f64 - 3.0)).select(line[i], earlier)
        })
    };
    (0..4).map(nearest).collect()
}
