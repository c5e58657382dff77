//! Finds NONMEM's columns `MDV` and `EVID`, and reads the codes in such columns.

use super::layout::Table;
use super::rows::{Cell, Kind};
use super::{number, values};

/// The column with this name, in any case.
pub(super) fn find(table: &Table, name: &str) -> Option<usize> {
    (0..table.kinds().len()).find(|&column| table.name(column).eq_ignore_ascii_case(name))
}

/// A cell's number, with 0 for an empty cell as in NONMEM.
pub(super) fn code(cell: Cell) -> Option<f64> {
    let blank = (cell.kind == Kind::Missing).then_some(0.0);
    blank.or_else(|| number::either(cell.text)).or_else(|| values::truth(cell.text))
}

/// Whether `code` is a value of `MDV`. All but 0 keep the row's reading out of a fit.
pub(super) fn is_mdv(code: f64) -> bool {
    [0.0, 1.0, 100.0, 101.0].contains(&code)
}

pub(super) fn is_evid(code: f64) -> bool {
    code >= 0.0 && code.fract() == 0.0
}

/// The columns `MDV` and `EVID` of a table.
#[derive(Clone, Copy)]
pub(super) struct EventColumns {
    pub mdv: Option<usize>,
    pub evid: Option<usize>,
}

impl EventColumns {
    /// A column that mostly holds no codes, as the prices of a stock called MDV, is something else.
    pub fn find(table: &Table) -> EventColumns {
        let of_codes = |name: &str, is_code: fn(f64) -> bool| {
            find(table, name).filter(|&column| {
                let codes = table.column(column).into_iter().filter_map(code);
                2 * codes.filter(|&code| is_code(code)).count() > table.rows().len()
            })
        };
        EventColumns { mdv: of_codes("MDV", is_mdv), evid: of_codes("EVID", is_evid) }
    }

    /// These columns, except any that is among the `readings`.
    pub fn except(self, readings: &[Option<usize>]) -> EventColumns {
        let kept = |column: Option<usize>| column.filter(|_| !readings.contains(&column));
        EventColumns { mdv: kept(self.mdv), evid: kept(self.evid) }
    }

    pub fn all(self) -> impl Iterator<Item = usize> {
        self.mdv.into_iter().chain(self.evid)
    }
}
