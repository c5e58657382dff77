//! The options for reading a series file.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Place, Result};

/// The order of the fields in a date such as `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    #[serde(rename = "dmy")]
    DayFirst,
    /// Month, day, year.
    #[serde(rename = "mdy")]
    MonthFirst,
    /// Year, month, day.
    #[serde(rename = "ymd")]
    YearFirst,
}

/// The mark before a number's decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// What the numbers in a time column stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TimeFormat {
    /// Times in the model's own unit.
    Number,
    /// Dates without separators, such as `20240131`, `202401` or `2024013114`.
    Packed,
    /// A spreadsheet's days since 1900.
    Spreadsheet,
    /// Seconds since 1970.
    Unix,
}

/// The way that time runs as the numbers in a time column rise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TimeDirection {
    /// A larger number is later.
    Forward,
    /// A larger number is earlier, as with ages before present. The time is its negative.
    Backward,
}

/// Options that settle what a series file leaves ambiguous. Most files need none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReadOptions {
    pub(super) dt: Option<f64>,
    pub(super) columns: Vec<String>,
    pub(super) time_column: Option<String>,
    pub(super) dates: Option<DateOrder>,
    pub(super) decimal: Option<DecimalMark>,
    pub(super) time_format: Option<TimeFormat>,
    pub(super) time_direction: Option<TimeDirection>,
    pub(super) missing: Vec<String>,
    pub(super) group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sheet: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) repeats: bool,
}

impl ReadOptions {
    /// The model time of the rows' regular spacing. Absent rows still count as time.
    pub fn dt(mut self, dt: f64) -> Self {
        self.dt = Some(dt);
        self
    }

    /// The column of each state, by name or by number from 1.
    pub fn columns(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns = columns.into_iter().map(Into::into).collect();
        self
    }

    /// The column of times, by name or by number from 1, or several as in `"year,month"`.
    ///
    /// With `"none"`, the rows are [`dt`](Self::dt) apart whatever the columns hold.
    pub fn time_column(mut self, column: impl Into<String>) -> Self {
        self.time_column = Some(column.into());
        self
    }

    /// The order of day, month and year, where the dates leave it open.
    pub fn dates(mut self, order: DateOrder) -> Self {
        self.dates = Some(order);
        self
    }

    /// The decimal mark, where the numbers leave it open.
    pub fn decimal(mut self, mark: DecimalMark) -> Self {
        self.decimal = Some(mark);
        self
    }

    /// What the time column's numbers stand for, where they leave it open.
    pub fn time_format(mut self, format: TimeFormat) -> Self {
        self.time_format = Some(format);
        self
    }

    /// The way that time runs as the time column's numbers rise, or else down the rows.
    pub fn time_direction(mut self, direction: TimeDirection) -> Self {
        self.time_direction = Some(direction);
        self
    }

    /// Numbers or words that stand for a missing value. With any given, none is guessed.
    pub fn missing(mut self, codes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.missing = codes.into_iter().map(Into::into).collect();
        self
    }

    /// The column that tells independent individuals apart, or several as in `"site,tag"`.
    pub fn group(mut self, column: impl Into<String>) -> Self {
        self.group = Some(column.into());
        self
    }

    /// Takes rows of one individual that share a time as repeated noisy readings. Each is put a moment
    /// after the one before, so that the times still increase.
    pub fn repeats(mut self) -> Self {
        self.repeats = true;
        self
    }

    /// The sheet of a workbook, by name or by number from 1.
    pub fn sheet(mut self, sheet: impl Into<String>) -> Self {
        self.sheet = Some(sheet.into());
        self
    }

    pub(super) fn check(&self) -> Result<()> {
        const MAX_CODES: usize = 64;
        if let Some(dt) = self.dt.filter(|dt| !(dt.is_normal() && *dt > 0.0)) {
            let message = format!("the time between rows is {dt:?}");
            let cure = "give a positive number";
            return Err(Error::input(Place::key("ReadOptions::dt"), message, cure));
        }
        if self.missing.len() > MAX_CODES {
            let message = format!("{} codes are given", self.missing.len());
            let cure = format!("give at most {MAX_CODES}");
            return Err(Error::input(Place::key("ReadOptions::missing"), message, cure));
        }
        Ok(())
    }
}
