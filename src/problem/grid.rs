//! The times at which a path is simulated.

use crate::error::{Error, Place, Result};
use crate::limits::STEPS;

/// Equal steps from time 0 to the horizon.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeGrid {
    pub horizon: f64,
    pub steps: usize,
}

impl TimeGrid {
    pub fn new(horizon: f64, steps: usize) -> Result<Self> {
        let (key, message, cure) = if !(2..=STEPS).contains(&steps) {
            ("bridge.steps", format!("there are {steps} steps"), format!("use from 2 to {STEPS}"))
        } else if !(horizon > 0.0 && (horizon / steps as f64).is_normal()) {
            ("bridge.horizon", format!("the horizon is {horizon}"), "give a positive time".into())
        } else {
            return Ok(TimeGrid { horizon, steps });
        };
        Err(Error::input(Place::key(key), message, cure))
    }

    /// The share of the horizon that has passed at a grid point. That of the last is exactly one.
    pub fn fraction(self, step: usize) -> f64 {
        step as f64 / self.steps as f64
    }
}
