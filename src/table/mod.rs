//! Reads a series from a table of text, or from a workbook.
//!
//! Whenever a guess could change the numbers, the reader warns or refuses, and names the option
//! that settles it. Of two interpretations it takes the likelier with a warning, and refuses a tie.

mod archive;
mod candidates;
mod columns;
mod covariates;
mod date;
mod direction;
mod event_columns;
mod events;
mod file;
mod findings;
mod header;
mod heading;
mod individuals;
mod labels;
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
mod request;
mod rows;
mod shared_times;
mod spelling;
mod time_column;
mod time_parts;
mod timeline;
mod values;
mod workbook;
mod yearless;

pub(crate) use file::{SIZE_LIMIT, SeriesFile};
pub use options::{DateOrder, DecimalMark, ReadOptions, TimeDirection, TimeFormat};
pub(crate) use request::{Constant, Covariate, Request, Role, SharedTimes};
