//! Named arrays: the form in which samplers and trainers are stored.

use std::collections::BTreeMap;

use crate::error::{Error, Place, Result};
use crate::network::Shape;
use crate::train::{Decision, Iteration};

/// A sampler or a trainer, as it is stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tensors {
    /// Each name's shape and its values in row-major order.
    pub arrays: BTreeMap<String, (Vec<usize>, Vec<f64>)>,
    /// The solver's record, which formats 1 and 2 lack.
    pub decisions: Vec<Decision>,
    /// Named lists of texts, which they lack too.
    pub texts: BTreeMap<String, Vec<String>>,
}

impl Tensors {
    pub fn put(&mut self, name: &str, shape: &[usize], values: &[f64]) {
        self.arrays.insert(name.to_owned(), (shape.to_vec(), values.to_vec()));
    }

    pub(crate) fn damaged(name: &str, message: impl Into<String>) -> Error {
        let place = Place::key(format!("tensor {name}"));
        Error::input(place, message, "restore the file from a copy, or train again")
    }

    /// The first extent of a tensor, or zero if it is missing.
    pub(crate) fn rows(&self, name: &str) -> usize {
        self.arrays.get(name).and_then(|(shape, _)| shape.first().copied()).unwrap_or(0)
    }

    /// The values of a tensor that must have this shape and be finite.
    pub fn get(&self, name: &str, shape: &[usize]) -> Result<&[f64]> {
        let size = shape.iter().try_fold(1usize, |size, &extent| size.checked_mul(extent));
        match self.arrays.get(name) {
            None => Err(Tensors::damaged(name, "it is missing")),
            Some((found, values)) if found != shape || Some(values.len()) != size => {
                Err(Tensors::damaged(
                    name,
                    format!("its shape is {found:?}, and the problem needs {shape:?}"),
                ))
            }
            Some((_, values)) if values.iter().all(|value| value.is_finite()) => Ok(values),
            Some(_) => Err(Tensors::damaged(name, "it holds a number that is not finite")),
        }
    }

    /// Stores a network's parameters as `state.0.weight`, `time.0.bias` and so on.
    pub fn put_network(&mut self, shape: &Shape, parameters: &[f64]) {
        parts(shape)
            .for_each(|(name, extents, range)| self.put(&name, &extents, &parameters[range]));
    }

    pub fn put_history(&mut self, history: &[Iteration]) {
        let rows =
            history.iter().flat_map(|i| [i.mean_log_weight, i.spread, i.loss, i.learning_rate]);
        self.put("history", &[history.len(), 4], &rows.collect::<Vec<_>>());
    }

    pub fn history(&self) -> Result<Vec<Iteration>> {
        let rows = self.get("history", &[self.rows("history"), 4])?.as_chunks().0.iter();
        let read = |&[mean_log_weight, spread, loss, learning_rate]: &[f64; 4]| Iteration {
            mean_log_weight,
            spread,
            loss,
            learning_rate,
        };
        Ok(rows.map(read).collect())
    }

    pub fn network(&self, shape: &Shape) -> Result<Vec<f64>> {
        let mut parameters = Vec::new();
        for (name, extents, _) in parts(shape) {
            parameters.extend(self.get(&name, &extents)?);
        }
        Ok(parameters)
    }
}

/// The name, shape and place of each array of a network, in the order of the parameters.
fn parts(shape: &Shape) -> impl Iterator<Item = (String, Vec<usize>, std::ops::Range<usize>)> {
    let layers = [("state", &shape.state), ("time", &shape.time)].into_iter().flat_map(
        |(network, layers)| layers.iter().enumerate().map(move |(i, layer)| (network, i, layer)),
    );
    let arrays = layers.flat_map(|(network, i, layer)| {
        [
            (
                format!("{network}.{i}.weight"),
                vec![layer.outputs, layer.inputs],
                layer.weights.clone(),
            ),
            (format!("{network}.{i}.bias"), vec![layer.outputs], layer.bias.clone()),
        ]
    });
    arrays.filter(|(_, _, range)| !range.is_empty())
}
