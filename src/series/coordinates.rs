//! The numbers that an ascent moves, in which the parameters' bounds are no obstacle.
//!
//! A bounded parameter is a square or a squared sine, as in MINUIT (James and Roos, 1975). A maximum
//! on the bound is then an ordinary one.

use std::f64::consts::FRAC_PI_2;

use ndarray::Array1;

use crate::sde::Model;

#[derive(Clone, Copy, Debug)]
enum Map {
    Identity,
    /// The bound, plus this unit times the square.
    Square {
        bound: f64,
        unit: f64,
    },
    Sine([f64; 2]),
}

pub(super) struct Coordinates {
    /// All the parameters, as the model has them.
    values: Vec<f64>,
    /// The indices of those that are estimated.
    pub free: Vec<usize>,
    maps: Vec<Map>,
}

impl Coordinates {
    pub fn new(model: &Model, free: Vec<usize>) -> Self {
        let values = model.values();
        let square = |bound: f64, value: f64, inward: f64| Map::Square {
            bound,
            unit: if value == bound { inward } else { value - bound },
        };
        let map = |&i: &usize| match model.limits()[i] {
            [f64::NEG_INFINITY, f64::INFINITY] => Map::Identity,
            [lower, f64::INFINITY] => square(lower, values[i], 1.0),
            [f64::NEG_INFINITY, upper] => square(upper, values[i], -1.0),
            both => Map::Sine(both),
        };
        Coordinates { maps: free.iter().map(map).collect(), values, free }
    }

    /// Those of the model's own parameters, moved off any bound.
    pub fn start(&self) -> Array1<f64> {
        const OFF: f64 = 0.02;
        let start = |(map, &i): (&Map, &usize)| match *map {
            Map::Identity => self.values[i],
            Map::Square { bound, unit } => ((self.values[i] - bound) / unit).sqrt().max(OFF),
            Map::Sine([lower, upper]) => match self.values[i] {
                x if x == lower => OFF,
                x if x == upper => FRAC_PI_2 - OFF,
                x => libm::asin(((x - lower) / (upper - lower)).sqrt()),
            },
        };
        self.maps.iter().zip(&self.free).map(start).collect()
    }

    /// A free parameter at a coordinate, and its derivative by that.
    pub fn parameter(&self, index: usize, at: f64) -> [f64; 2] {
        match self.maps[index] {
            Map::Identity => [at, 1.0],
            Map::Square { bound, unit } => [bound + unit * at * at, 2.0 * unit * at],
            Map::Sine([lower, upper]) => {
                let (sin, cos) = libm::sincos(at);
                [
                    (lower + (upper - lower) * sin * sin).min(upper),
                    2.0 * (upper - lower) * sin * cos,
                ]
            }
        }
    }

    /// All the model's parameters.
    pub fn values(&self, at: &Array1<f64>) -> Vec<f64> {
        let mut values = self.values.clone();
        self.free
            .iter()
            .enumerate()
            .for_each(|(index, &i)| values[i] = self.parameter(index, at[index])[0]);
        values
    }

    /// The coordinates on either side of this one at which a parameter meets a bound.
    pub fn range(&self, index: usize, at: f64) -> [f64; 2] {
        match self.maps[index] {
            Map::Identity => [f64::NEG_INFINITY, f64::INFINITY],
            Map::Square { .. } if at >= 0.0 => [0.0, f64::INFINITY],
            Map::Square { .. } => [f64::NEG_INFINITY, 0.0],
            Map::Sine(_) => [0.0, 1.0].map(|end| FRAC_PI_2 * ((at / FRAC_PI_2).floor() + end)),
        }
    }
}
