//! Samplers and trainers as tensors, and back.

mod chain;
mod routes;
mod sampler;
mod training;

use crate::formats::Tensors;
