//! Self-contained HTML reports: pages, plots, and the report of a run.
//!
//! Drawing never fails: whatever cannot be drawn is left out. The output is deterministic.

mod contour;
mod decisions;
mod escape;
mod page;
mod paths;
mod plot;
mod routes;
mod run;
mod sketch;
mod statement;
mod svg;
#[cfg(test)]
mod tests;

pub(crate) use decisions::decisions;
pub(crate) use page::Page;
pub(crate) use paths::PathReport;
pub(crate) use plot::{Colour, Plot};
pub(crate) use routes::RouteReport;
pub(crate) use run::{Curve, RunReport, SummaryFigures};
pub(crate) use sketch::PathSketch;
pub(crate) use statement::{plain_text, statement};
