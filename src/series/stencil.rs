//! Derivatives by the parameters, from values at nearby points.

use ndarray::{Array1, Array2};

/// Which derivatives a stencil gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Order {
    Value,
    /// Rough slopes.
    Forward,
    /// Slopes, and the second derivative along each axis.
    Central,
    /// All the second derivatives: for very short steps, and for longer ones.
    Corner,
    Full,
}

/// Points about a centre. Derivatives are in units of its axes.
#[derive(Clone, Debug)]
pub(super) struct Stencil {
    pub centre: Array1<f64>,
    /// One row for each axis.
    pub axes: Array2<f64>,
    /// The share of an axis by which a point is moved.
    pub step: f64,
    pub order: Order,
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..count).flat_map(|i| (0..i).map(move |j| (i, j)))
}

impl Stencil {
    pub fn value(centre: &Array1<f64>) -> Stencil {
        Stencil {
            centre: centre.clone(),
            axes: Array2::zeros((0, centre.len())),
            step: 1.0,
            order: Order::Value,
        }
    }

    /// The centre, and then the points that each order adds.
    pub fn points(&self) -> Vec<Array1<f64>> {
        let mut points = vec![self.centre.clone()];
        let along = |sign: f64| {
            self.axes.outer_iter().map(move |axis| &self.centre + &(sign * self.step * &axis))
        };
        let across = |sign: f64| {
            pairs(self.axes.nrows()).map(move |(i, j)| {
                &self.centre + &(sign * self.step * (&self.axes.row(i) + &self.axes.row(j)))
            })
        };
        for (order, sign) in [(Order::Forward, 1.0), (Order::Central, -1.0)] {
            points.extend(along(sign).take_while(|_| self.order >= order));
        }
        for (order, sign) in [(Order::Corner, 1.0), (Order::Full, -1.0)] {
            points.extend(across(sign).take_while(|_| self.order >= order));
        }
        points
    }

    /// From the value at each point: that at the centre, and then the slopes.
    pub fn slopes(&self, value: impl Fn(usize) -> f64) -> Array1<f64> {
        let count = if self.order == Order::Value { 0 } else { self.axes.nrows() };
        Array1::from_shape_fn(1 + count, |i| match self.order {
            _ if i == 0 => value(0),
            Order::Forward => (value(i) - value(0)) / self.step,
            _ => (value(i) - value(count + i)) / (2.0 * self.step),
        })
    }

    /// Minus the second derivative along each axis, if it gives those.
    pub fn bends(&self, value: impl Fn(usize) -> f64) -> Array1<f64> {
        let count = if self.order >= Order::Central { self.axes.nrows() } else { 0 };
        let fall = |point: usize| (value(0) - value(point)) / (self.step * self.step);
        Array1::from_shape_fn(count, |i| fall(1 + i) + fall(1 + count + i))
    }

    /// Minus the second derivatives. Those that it does not give are zero.
    pub fn information(&self, values: &[f64]) -> Array2<f64> {
        let (count, at) = (self.axes.nrows(), |point: usize| {
            (values[0] - values[point]) / (self.step * self.step)
        });
        let mut all = Array2::from_diag(&self.bends(|point| values[point]));
        let corners = pairs(count).count();
        for (index, (i, j)) in pairs(count).enumerate().filter(|_| self.order >= Order::Corner) {
            let side = |side: usize| {
                at(1 + 2 * count + side * corners + index)
                    - at(1 + side * count + i)
                    - at(1 + side * count + j)
            };
            let entry = if self.order == Order::Full { 0.5 * (side(0) + side(1)) } else { side(0) };
            (all[[i, j]], all[[j, i]]) = (entry, entry);
        }
        all
    }
}
