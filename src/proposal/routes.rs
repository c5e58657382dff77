//! The distinct ways in which paths meet their conditions.

use ndarray::{Array2, ArrayView2};

/// Points along an outline, and the most along a path that is compared with one.
const OUTLINE: usize = 32;
const SAMPLED: usize = 96;
/// Outlines that stay within this share of the routes' extent of each other are one route.
const SAME_ROUTE: f64 = 0.15;

/// One way in which paths meet their conditions: a curve along which the action has a local
/// minimum. Minima that differ only in when they wait are one route.
#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub(crate) path: Array2<f64>,
    pub(crate) action: f64,
    pub(crate) starts: usize,
}

impl Route {
    /// The route's likeliest path: `(steps + 1) × dim`.
    pub fn path(&self) -> ArrayView2<'_, f64> {
        self.path.view()
    }

    /// That path's action: half the sum of its squared normal draws, less the log of the
    /// conditions' factors. A lower action is likelier, but a broad route can outweigh a narrow one.
    pub fn action(&self) -> f64 {
        self.action
    }

    /// How many of the search's starting paths descended to this route.
    pub fn starts(&self) -> usize {
        self.starts
    }
}

/// Compares paths as curves, whatever their timing, in units of the extent of some paths.
pub(crate) struct CurveMetric {
    units: Vec<f64>,
}

/// Points of a path, in a [`CurveMetric`]'s units.
pub(crate) struct Polyline(Vec<f64>);

impl CurveMetric {
    /// No coordinate's unit is below how far noise of these `variances` goes in the `duration`.
    pub fn new<'a>(
        variances: &[f64],
        duration: f64,
        paths: impl Iterator<Item = &'a [f64]> + Clone,
    ) -> Self {
        let unit = |(i, variance): (usize, &f64)| {
            let values = paths.clone().flat_map(|path| path[i..].iter().step_by(variances.len()));
            let (low, high) = values.fold((f64::MAX, f64::MIN), |(a, b), &x| (a.min(x), b.max(x)));
            (high - low).max((variance * duration).sqrt())
        };
        CurveMetric { units: variances.iter().enumerate().map(unit).collect() }
    }

    fn scaled<'a>(&'a self, point: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        point.iter().zip(&self.units).map(|(x, unit)| x / unit)
    }

    /// Points at equal distances along a smooth path.
    pub fn outline(&self, path: &[f64]) -> Polyline {
        let points: Vec<Vec<f64>> =
            path.chunks(self.units.len()).map(|x| self.scaled(x).collect()).collect();
        let lengths: Vec<f64> =
            points.windows(2).map(|pair| distance(&pair[0], &pair[1])).collect();
        let spacing = lengths.iter().sum::<f64>() / (OUTLINE - 1) as f64;
        let (mut outline, mut step, mut passed) = (Vec::new(), 0, 0.0);
        for index in 0..OUTLINE {
            let wanted = spacing * index as f64;
            while passed + lengths[step] < wanted && step + 1 < lengths.len() {
                (passed, step) = (passed + lengths[step], step + 1);
            }
            let share = ((wanted - passed) / lengths[step].max(f64::MIN_POSITIVE)).min(1.0);
            outline.extend(
                points[step].iter().zip(&points[step + 1]).map(|(a, b)| a + share * (b - a)),
            );
        }
        Polyline(outline)
    }

    /// Each point's distance from the nearest point of the other curve, for both curves.
    fn gaps(&self, a: &Polyline, b: &Polyline) -> [Vec<f64>; 2] {
        let dim = self.units.len();
        let [mut from_a, mut from_b] = [a, b].map(|curve| vec![f64::MAX; curve.0.len() / dim]);
        for (x, from_a) in a.0.chunks(dim).zip(&mut from_a) {
            for (y, from_b) in b.0.chunks(dim).zip(&mut from_b) {
                let distance = distance(x, y);
                (*from_a, *from_b) = (from_a.min(distance), from_b.min(distance));
            }
        }
        [from_a, from_b]
    }

    /// Whether two outlines are of one route, by their Hausdorff distance.
    pub fn is_same_route(&self, a: &Polyline, b: &Polyline) -> bool {
        let dim = self.units.len();
        let is_near =
            |x: &[f64], curve: &Polyline| curve.0.chunks(dim).any(|y| distance(x, y) <= SAME_ROUTE);
        // Outlines differ most in the middle, so that is looked at first.
        let follows = |a: &Polyline, b| {
            a.0.chunks(dim).cycle().skip(OUTLINE / 2).take(OUTLINE).all(|x| is_near(x, b))
        };
        follows(a, b) && follows(b, a)
    }

    /// The outline that a noisy `path` keeps closest to, in the mean square.
    pub fn nearest(&self, outlines: &[Polyline], path: &[f64]) -> usize {
        if outlines.len() == 1 {
            return 0;
        }
        let points = path.chunks(self.units.len());
        let stride = points.len().div_ceil(SAMPLED);
        let path = Polyline(points.step_by(stride).flat_map(|point| self.scaled(point)).collect());
        let mean_square =
            |gaps: &Vec<f64>| gaps.iter().map(|gap| gap * gap).sum::<f64>() / gaps.len() as f64;
        let misfit = |outline| self.gaps(outline, &path).iter().map(mean_square).sum::<f64>();
        let misfits = outlines.iter().map(misfit).enumerate();
        misfits.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
    }
}

/// The largest difference in any coordinate.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    // A comparison is one instruction, where `max` takes several.
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, |most, own| if own > most { own } else { most })
}
