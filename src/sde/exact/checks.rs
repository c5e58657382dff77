//! Checks of a closed form's arguments and results.

use crate::error::{Error, ErrorKind, Place, Result};

pub(super) fn require(holds: bool, name: &str, value: f64, wanted: &str) -> Result<()> {
    if holds && value.is_finite() {
        return Ok(());
    }
    Err(Error::input(
        Place::key(name),
        format!("{value} is not {wanted}"),
        format!("give {wanted}"),
    ))
}

pub(super) fn finite(name: &str, value: f64) -> Result<()> {
    require(true, name, value, "a finite number")
}

pub(super) fn positive(name: &str, value: f64) -> Result<()> {
    require(value > 0.0, name, value, "a finite number above zero")
}

/// Passes on a result that fits in an `f64`.
pub(super) fn representable(value: f64) -> Result<f64> {
    if value.is_finite() {
        return Ok(value);
    }
    Err(Error::new(
        ErrorKind::Numerical,
        Place::key("elapsed"),
        "the result is outside the range of a 64-bit float",
        "rescale the state or the time",
    ))
}
