//! Reads a series from a table of text.
//!
//! A guess that changes the numbers is certain, or a warning or a refusal that names the option
//! which settles it. The likelier of two readings is taken with a warning, and a toss-up is refused.

mod candidates;
mod clock;
mod columns;
mod date;
mod direction;
mod findings;
mod header;
mod heading;
mod individuals;
mod layout;
mod number;
mod numeric_date;
mod options;
mod outliers;
mod part;
mod read;
mod rows;
mod spelling;
mod stamps;
mod survey;
mod time_column;
mod time_parts;
mod timeline;
mod values;
mod yearless;

pub use options::{DateOrder, DecimalMark, ReadOptions, TimeDirection, TimeFormat};
pub(crate) use read::{SIZE_LIMIT, has_column};
