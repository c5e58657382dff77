//! The rows above the data that name its columns.

use std::collections::HashSet;

use super::heading::Heading;
use super::number;
use super::rows::{Kind, Row};

/// Recognises the column names that the caller looks for.
pub(super) type IsKnown<'a> = &'a dyn Fn(&str) -> bool;

pub(super) struct Header {
    /// The row that names the columns.
    pub names: Row,
    /// The rows around it that hold units or further levels of names.
    pub others: Vec<Row>,
}

impl Header {
    /// The header among the rows `above` a body that is `width` columns wide.
    pub fn find(mut above: Vec<Row>, width: usize, is_known: IsKnown) -> Option<Header> {
        /// The rows above the data that may be the header. Full rows of words may be twice as far.
        const NEAR_ROWS: usize = 3;
        let is_full = |row: &Row| row.cells.len() == width && !row.kinds().any(Kind::is_value);
        let mut rows = above.split_off(above.len().saturating_sub(2 * NEAR_ROWS));
        let far = rows.len().saturating_sub(NEAR_ROWS);
        rows.drain(..rows[..far].iter().rposition(|row| !is_full(row)).map_or(0, |last| last + 1));

        let has_index_row = ends_with_index_row(&rows, width, is_known);
        let index_name = if has_index_row { rows.pop() } else { None };
        let score = |&index: &usize| {
            let is_name = |name: &&String| name.contains(|c| !matches!(c, '-' | '–'));
            let names = || rows[index].cells.iter().map(|(name, _)| name).filter(is_name);
            (names().filter(|name| is_known(name)).count(), names().count())
        };
        let best = match has_index_row {
            true => (0..rows.len()).rev().max_by_key(score)?,
            false => (0..rows.len()).max_by_key(score)?,
        };
        let below = rows.split_off(best + 1);
        let mut names = rows.pop()?;
        let adjoins = |&(row, up): &(&Row, usize)| is_full(row) && row.line + up == names.line;
        let levels = rows.iter().rev().zip(1..).take_while(adjoins).count();
        let mut others = rows.split_off(rows.len() - levels);
        others.extend(below);
        if let Some(mut index_name) = index_name {
            names.cells[0] = index_name.cells.remove(0);
            others.iter_mut().for_each(|row| row.cells[0].0.clear());
        }
        let (first, _) = &mut names.cells[0];
        if first.len() > 1 {
            *first = first.trim_start_matches(['#', '%', ' ']).into();
        }
        Some(Header { names, others })
    }

    /// Makes room for a column that the header leaves out, such as R's row names.
    pub fn align(&mut self, body: &[Row], kinds: &[Kind], separator: u8) {
        let body: Vec<&Row> = body.iter().filter(|row| row.is_observation(kinds)).collect();
        let width = self.names.cells.len();
        let longer = body.iter().filter(|row| row.cells.len() == width + 1).count();
        if kinds.len() != width + 1 || 2 * longer <= body.len() {
            return;
        }
        let may_be_split =
            separator == b',' && !body.iter().all(|row| row.opens_with_quote) && !has_points(&body);
        if may_be_split {
            return;
        }
        // Spaces split a date from its time of day.
        let split_date = kinds.windows(2).position(|pair| pair == [Kind::Date, Kind::TimeOfDay]);
        let column = match split_date.filter(|_| separator == b' ') {
            Some(date) => date + 1,
            None if self.names.full_width == kinds.len() => width,
            None if self.leaves_out_row_names(&body, kinds) => 0,
            None => return,
        };
        let rows = self.others.iter_mut().chain([&mut self.names]);
        for row in rows.filter(|row| row.cells.len() >= column) {
            row.cells.insert(column, (String::new(), Kind::Missing));
        }
    }

    /// Whether each row's extra cell is a row name in front, and not an unnamed last column.
    fn leaves_out_row_names(&self, body: &[&Row], kinds: &[Kind]) -> bool {
        let texts = |column: usize| body.iter().map(move |row| row.cell(column).text);
        let is_quoted = body.iter().all(|row| row.opens_with_quote);
        let counts = texts(0).zip(1u64..).all(|(text, count)| text.parse() == Ok(count));
        let are_names = kinds[0] != Kind::Number || is_quoted || counts;
        let are_distinct = texts(0).collect::<HashSet<_>>().len() == body.len();
        // If the first name is a time's, the second column must look like a time.
        let heading = Heading::new(self.names.cell(0).text, []);
        let second: Vec<f64> = texts(1).filter_map(number::either).collect();
        let steps =
            |holds: fn(&[f64]) -> bool| second.windows(2).filter(|pair| holds(pair)).count();
        let reversals = steps(|pair| pair[0] < pair[1]).min(steps(|pair| pair[0] > pair[1]));
        let second_is_time =
            kinds[1] == Kind::Date || kinds[0] != Kind::Date && 8 * reversals < second.len();
        let fits = is_quoted && counts || second_is_time || !heading.is_surely_a_time();
        are_names && are_distinct && fits
    }
}

/// Whether the numbers have decimal points, so that no comma has split one in two.
fn has_points(body: &[&Row]) -> bool {
    let has_point = |(text, kind): &(String, Kind)| *kind == Kind::Number && text.contains('.');
    body.iter().any(|row| row.cells.iter().any(has_point))
}

/// Whether the last row names the index alone, as pandas does under several levels of names.
fn ends_with_index_row(rows: &[Row], width: usize, is_known: IsKnown) -> bool {
    let Some((last, above)) = rows.split_last() else { return false };
    let is_level = |&(row, up): &(&Row, usize)| {
        row.cells.len() + 1 >= width.max(3)
            && row.line + up == last.line
            && !Heading::new(row.cell(0).text, []).suggests_time()
    };
    let levels = above.iter().rev().zip(1..).take_while(is_level).count();
    last.cells.len() == 1
        && width > 1
        && (levels >= 2 || levels == 1 && is_known(last.cell(0).text))
}
