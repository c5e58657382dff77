//! Filled contours of a function on the unit square, by marching squares.

use std::collections::BTreeMap;

use super::plot::PlotPoint;

pub(super) const LEVELS: usize = 12;
/// Cells along each side.
const CELLS: usize = 80;
/// Nodes along each side, with a border that counts as infinitely high, so every contour closes.
const SIDE: usize = CELLS + 3;
/// The share of the square below the highest level. The largest values would take most levels otherwise.
const COVERED: f64 = 0.8;

/// A closed contour.
pub(super) struct Ring {
    pub points: Vec<PlotPoint>,
    /// How many levels lie below the function's values just inside it.
    pub band: usize,
}

/// The contours, outermost first, so that filling them in order paints every band.
pub(super) fn rings(height: impl Fn(PlotPoint) -> f64) -> Vec<Ring> {
    let inner = |i: usize| (1..SIDE - 1).contains(&i);
    let heights: Vec<f64> = (0..SIDE * SIDE)
        .map(|node| (inner(node % SIDE) && inner(node / SIDE)).then(|| height(position(node))))
        .map(|height| height.filter(|height| height.abs() < 1e300).unwrap_or(f64::INFINITY))
        .collect();
    let mut sorted: Vec<f64> = heights.iter().copied().filter(|h| h.is_finite()).collect();
    sorted.sort_by(f64::total_cmp);
    let Some(&top) = sorted.get((COVERED * sorted.len() as f64) as usize) else {
        return Vec::new();
    };
    let mut rings = Vec::new();
    for band in (0..LEVELS).rev() {
        let level = sorted[0] + (top - sorted[0]) * (band + 1) as f64 / LEVELS as f64;
        for points in trace(&heights, level) {
            let area: f64 = points.windows(2).map(|p| p[0][0] * p[1][1] - p[1][0] * p[0][1]).sum();
            // Lower values lie to the left of a contour, so a clockwise one encloses higher values.
            rings.push((area.abs(), Ring { points, band: band + usize::from(area < 0.0) }));
        }
    }
    rings.sort_by(|a, b| b.0.total_cmp(&a.0));
    rings.into_iter().map(|(_, ring)| ring).collect()
}

fn position(node: usize) -> PlotPoint {
    [node % SIDE, node / SIDE].map(|i| (i.clamp(1, SIDE - 2) - 1) as f64 / CELLS as f64)
}

/// The closed curves at one level. A crossing is named by its edge's low node and high node.
fn trace(heights: &[f64], level: f64) -> Vec<Vec<PlotPoint>> {
    let mut successor = BTreeMap::new();
    for cell in (0..SIDE * (SIDE - 1)).filter(|cell| cell % SIDE != SIDE - 1) {
        let corner = |i: usize| cell + [0, 1, SIDE + 1, SIDE][i % 4];
        let low = |i: usize| heights[corner(i)] < level;
        for up in (0..4).filter(|&i| low(i) && !low(i + 1)) {
            if let Some(down) = (up + 1..up + 4).find(|&i| low(i + 1)) {
                successor.insert((corner(up), corner(up + 1)), (corner(down + 1), corner(down)));
            }
        }
    }
    let crossing = |(low, high): (usize, usize)| {
        let share = (level - heights[low]) / (heights[high] - heights[low]);
        let (from, to) = (position(low), position(high));
        [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
    };
    let mut curves = Vec::new();
    while let Some((first, mut edge)) = successor.pop_first() {
        let mut curve = vec![crossing(first), crossing(edge)];
        while let Some(next) = successor.remove(&edge) {
            curve.push(crossing(next));
            edge = next;
        }
        curves.push(curve);
    }
    curves
}
