//! Profile-likelihood intervals.
//!
//! The other parameters are maximised over on Laplace's approximation, tilted so that it peaks at the
//! estimates. What simulation finds there then corrects the level that is looked for.

use ndarray::Array1;

use super::design::Budget;
use super::maximum::{Maximum, measure};
use super::optimise::keeping_signs;
use super::stencil::Stencil;
use super::surface::Surface;
use crate::error::Result;

/// Half the 95% quantile of χ² with one degree of freedom.
const FALL: f64 = 1.920_729_410_347_062;

struct Profile<'s, 'a, 'w> {
    surface: &'s mut Surface<'a, 'w>,
    top: &'s Maximum,
    /// The tilted approximation at the estimates.
    peak: f64,
    index: usize,
    /// The coordinates at the last point whose likelihood was finite.
    last: Array1<f64>,
}

impl Profile<'_, '_, '_> {
    /// The root of twice the fall at this coordinate. It is NaN where the model is not defined.
    fn height(&mut self, coordinate: f64) -> Result<f64> {
        let is_moved = |&i: &usize| i != self.index && self.top.moved().contains(&i);
        let (others, mut at): (Vec<_>, _) =
            ((0..self.last.len()).filter(is_moved).collect(), self.last.clone());
        at[self.index] = coordinate;
        let fall = self.peak - self.surface.climb(&mut at, &others, keeping_signs)?.value;
        if !fall.is_finite() {
            return Ok(f64::NAN);
        }
        self.last = at;
        Ok((2.0 * fall.max(0.0)).sqrt())
    }

    /// The coordinate toward `limit` at which the profile has fallen by `fall`, or else the limit.
    fn crossing(&mut self, first: f64, limit: f64, fall: f64) -> Result<f64> {
        let (centre, level) = (self.top.at[self.index], (2.0 * fall).sqrt());
        let (side, room) = ((limit - centre).signum(), (limit - centre).abs());
        let (mut inner, mut outer, mut way) = ([0.0, 0.0], None::<[f64; 2]>, first.min(room));
        for _ in 0..24 {
            let height = self.height(centre + side * way)?;
            if (height - level).abs() < 0.004 {
                break;
            } else if height < level && (way == room || way > 1e4 * first.max(centre.abs())) {
                return Ok(limit);
            } else if height < level {
                inner = [way, height];
            } else {
                outer = Some([way, height]);
            }
            way = match outer {
                None => (way
                    * (1.03 * level / height).powi(if way > first { 3 } else { 1 }).min(6.0))
                .min(room),
                Some([far, _]) if far - inner[0] < 1e-3 * far => return Ok(centre + side * far),
                Some([far, high]) => {
                    let share = (level - inner[1]) / (high - inner[1]);
                    inner[0]
                        + (far - inner[0])
                            * if share.is_nan() { 0.5 } else { share.clamp(0.1, 0.97) }
                }
            };
        }
        Ok(centre + side * way)
    }
}

/// The 95% interval of each free parameter. An end that the data do not set is a bound or infinite.
pub(super) fn intervals(
    surface: &mut Surface,
    top: &Maximum,
    budget: Budget,
) -> Result<Vec<[f64; 2]>> {
    let (moved, log_likelihood) =
        (top.moved(), top.terms.iter().map(|term| term.mean[0]).sum::<f64>());
    let (point, mut slopes) = (surface.evaluate(&top.at, &moved)?, Array1::zeros(top.at.len()));
    moved.iter().zip(&point.gradient).for_each(|(&i, slope)| slopes[i] = -slope);
    surface.tilt = Some([top.at.clone(), slopes]);
    let covariance = top.in_coordinates(&ndarray::Array2::eye(top.axes.nrows()));
    let mut all = Vec::new();
    for (index, &centre) in top.at.iter().enumerate() {
        let (mut range, mut mirrored) = (surface.coordinates.range(index, centre), top.at.clone());
        mirrored[index] = -centre;
        // The interval of a parameter whose sign does not matter ends at zero.
        if range == [f64::NEG_INFINITY, f64::INFINITY] && centre != 0.0 {
            let tilt = surface.tilt.take();
            if (surface.value(&mirrored)? - point.value).abs() < 1e-3 {
                range[usize::from(centre < 0.0)] = 1e-6 * centre;
            }
            surface.tilt = tilt;
        }
        let error = Some(covariance[[index, index]].sqrt()).filter(|&own| own > 0.0);
        let first = error.map_or(0.3 * centre.abs().max(0.1), |error| 1.96 * error);
        let mut ends = [0.0; 2];
        for (end, limit) in ends.iter_mut().zip(range) {
            let mut profile =
                Profile { surface, top, peak: point.value, index, last: top.at.clone() };
            profile.surface.value(&top.at)?;
            let first = if limit.is_finite() && limit != 0.0 {
                first.min(0.7 * (limit - centre).abs())
            } else {
                first
            };
            *end = if limit == centre { limit } else { profile.crossing(first, limit, FALL)? };
            if *end != limit && !profile.surface.likelihood.is_linear() {
                let simulated =
                    measure(profile.surface, &Stencil::value(&profile.last), budget)?.1.mean[0];
                let ratio = (FALL / (log_likelihood - simulated)).clamp(0.25, 4.0);
                if (ratio - 1.0).abs() > 0.01 {
                    *end = profile.crossing(
                        (*end - centre).abs() * ratio.sqrt(),
                        limit,
                        ratio * FALL,
                    )?;
                }
            }
            *end = if *end == 1e-6 * centre { 0.0 } else { *end };
        }
        let [a, b] = ends.map(|end| surface.coordinates.parameter(index, end)[0]);
        all.push([a.min(b), a.max(b)]);
    }
    surface.tilt = None;
    Ok(all)
}
