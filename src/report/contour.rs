//! Filled contours of a function on the unit square, by marching squares.

use std::collections::BTreeMap;

use super::plot::PlotPoint;

pub(super) const LEVELS: usize = 12;
/// Grid cells along each side of the square.
const CELLS: usize = 80;
/// Grid nodes along each side, with a border of infinite height that closes every contour.
const NODES: usize = CELLS + 3;
/// The top level, as a quantile of the heights. Peaks would otherwise take most of the levels.
const TOP_QUANTILE: f64 = 0.8;

/// A closed contour.
pub(super) struct Ring {
    pub points: Vec<PlotPoint>,
    /// The number of levels below the function's values just inside the contour.
    pub band: usize,
}

/// The contours, outermost first, so that filling them in order paints every band.
pub(super) fn rings(height: impl Fn(PlotPoint) -> f64) -> Vec<Ring> {
    let is_interior = |i: usize| (1..NODES - 1).contains(&i);
    let heights: Vec<f64> = (0..NODES * NODES)
        .map(|node| {
            (is_interior(node % NODES) && is_interior(node / NODES)).then(|| height(position(node)))
        })
        .map(|height| height.filter(|height| height.abs() < 1e300).unwrap_or(f64::INFINITY))
        .collect();
    let mut sorted: Vec<f64> = heights.iter().copied().filter(|h| h.is_finite()).collect();
    sorted.sort_by(f64::total_cmp);
    let Some(&top) = sorted.get((TOP_QUANTILE * sorted.len() as f64) as usize) else {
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
    [node % NODES, node / NODES].map(|i| (i.clamp(1, NODES - 2) - 1) as f64 / CELLS as f64)
}

/// The closed curves at one level. A crossing is keyed by its edge's (low, high) nodes.
fn trace(heights: &[f64], level: f64) -> Vec<Vec<PlotPoint>> {
    let mut successor = BTreeMap::new();
    for cell in (0..NODES * (NODES - 1)).filter(|cell| cell % NODES != NODES - 1) {
        let corner = |i: usize| cell + [0, 1, NODES + 1, NODES][i % 4];
        let low = |i: usize| heights[corner(i)] < level;
        for up in (0..4).filter(|&i| low(i) && !low(i + 1)) {
            if let Some(down) = (up + 1..up + 4).find(|&i| low(i + 1)) {
                successor.insert((corner(up), corner(up + 1)), (corner(down + 1), corner(down)));
            }
        }
    }
    let crossing = |(low, high): (usize, usize)| {
        let fraction = (level - heights[low]) / (heights[high] - heights[low]);
        let (from, to) = (position(low), position(high));
        [0, 1].map(|axis| from[axis] + fraction * (to[axis] - from[axis]))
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
