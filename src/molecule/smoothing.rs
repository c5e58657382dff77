//! The Savitzky–Golay filter.

use super::vector::add_multiple;
use crate::error::{Error, Place, Result};
use crate::linear_algebra::inner;

/// Smooths evenly spaced values by a least-squares polynomial over a sliding window.
///
/// Values within half a window of either end come from the fit to the first or last whole window,
/// as in SciPy's `savgol_filter`. `window` must be odd, above `degree`, and at most the number of
/// values.
pub fn savitzky_golay(values: &[f64], window: usize, degree: usize) -> Result<Vec<f64>> {
    if window.is_multiple_of(2) || window <= degree || window > values.len() {
        return Err(Error::input(
            Place::key("window"),
            format!("a window of {window} cannot fit degree {degree} to {} values", values.len()),
            "use an odd window, above the degree and at most the number of values",
        ));
    }
    if let Some(index) = values.iter().position(|value| !value.is_finite()) {
        return Err(Error::input(
            Place::key(format!("values[{index}]")),
            format!("{} cannot be smoothed", values[index]),
            "give finite values",
        ));
    }
    let basis = orthonormal_polynomials(window, degree);
    let fit = |values: &[f64]| {
        let mut fitted = vec![0.0; window];
        for polynomial in &basis {
            add_multiple(&mut fitted, inner(polynomial, values), polynomial);
        }
        fitted
    };
    let half = window / 2;
    let impulse: Vec<f64> = (0..window).map(|i| f64::from(i == half)).collect();
    let kernel = fit(&impulse);

    let mut smooth = vec![0.0; values.len()];
    let tail = values.len() - half;
    for (shift, &weight) in kernel.iter().enumerate() {
        add_multiple(&mut smooth[half..tail], weight, &values[shift..]);
    }
    smooth[..half].copy_from_slice(&fit(&values[..window])[..half]);
    smooth[tail..].copy_from_slice(&fit(&values[values.len() - window..])[half + 1..]);
    Ok(smooth)
}

/// Polynomials of each degree up to `degree`, orthonormal over `window` evenly spaced points.
fn orthonormal_polynomials(window: usize, degree: usize) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    let mut next = vec![1.0; window];
    for _ in 0..=degree {
        for earlier in &basis {
            let overlap = inner(earlier, &next);
            add_multiple(&mut next, -overlap, earlier);
        }
        let length = inner(&next, &next).sqrt();
        let unit: Vec<f64> = next.iter().map(|value| value / length).collect();
        next = unit.iter().enumerate().map(|(i, p)| p * (i as f64 - (window / 2) as f64)).collect();
        basis.push(unit);
    }
    basis
}
