//! Reverse-mode differentiation, formulas, and their compilation to flat programs.
//!
//! A gradient is recorded on the same tape as its function, so it can be differentiated again.

mod branches;
mod compile;
mod course;
mod expr;
mod formula;
mod function;
mod gradient;
mod graph;
mod inequalities;
mod instruction;
mod interval;
mod lexer;
mod matrix;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod native;
mod node;
mod program;
#[cfg(feature = "cuda")]
pub(crate) mod ptx;
#[cfg(feature = "files")]
mod streamline;
#[cfg(test)]
mod tests;

pub(crate) use branches::{Extreme, INSET};
pub(crate) use compile::{Layout, Span};
pub(crate) use course::Course;
pub(crate) use expr::{dot, frozen, log_sum_exp, sum, zip};
pub(crate) use formula::Scope;
pub(crate) use function::Function;
pub use graph::Expr;
pub(crate) use graph::Tape;
pub(crate) use inequalities::Logic;
pub(crate) use interval::Interval;
#[cfg(feature = "files")]
pub(crate) use lexer::name_at;
pub(crate) use matrix::Matrix;
pub(crate) use program::Program;
