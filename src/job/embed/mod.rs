//! Support for the C and Python bindings. This module is not part of the stable API.

mod bundle;
mod calls;
mod packing;
#[cfg(test)]
mod tests;

pub use bundle::{Bundle, Drawn};
pub use calls::{check, on_threads, resampled, summary};

pub use super::flags::with_flags;
pub use crate::formats::inputs::Input;
