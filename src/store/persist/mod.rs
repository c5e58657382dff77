//! Samplers and trainers as tensors, and back.

mod arrays;
mod chain;
mod routes;
mod sampler;
mod training;

pub(super) use arrays::Tensors;
