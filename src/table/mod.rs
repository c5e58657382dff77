//! Reads a series from a table of text.
//!
//! Whenever a guess could change the numbers, the reader warns or refuses, and names the option
//! that settles it. Of two interpretations it takes the likelier with a warning, and refuses a tie.

mod candidates;
mod columns;
mod date;
mod direction;
mod findings;
mod header;
mod heading;
mod individuals;
mod layout;
mod model_time;
mod number;
mod numeric_date;
mod options;
mod outliers;
mod part;
mod probe;
mod raw_times;
mod read;
mod rows;
mod spelling;
mod time_column;
mod time_parts;
mod timeline;
mod values;
mod yearless;

pub use options::{DateOrder, DecimalMark, ReadOptions, TimeDirection, TimeFormat};
pub(crate) use read::{SIZE_LIMIT, has_column};
