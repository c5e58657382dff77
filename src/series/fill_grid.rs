//! The times at which a fill gives the process.

use super::observations::{Individual, Series};

/// Each individual's rows from its first complete one to its last, with substeps between them.
#[derive(Clone, Debug, Default)]
pub(super) struct FillGrid {
    pub times: Vec<f64>,
    /// The series' row at each time, unless it is a substep.
    pub rows: Vec<Option<usize>>,
    /// The index into `times` of each of the series' rows that is covered.
    pub index_of_row: Vec<usize>,
    pub individuals: Vec<Individual>,
}

impl FillGrid {
    pub fn new(series: &Series, substeps: usize) -> FillGrid {
        let mut grid =
            FillGrid { index_of_row: vec![0; series.times().len()], ..FillGrid::default() };
        for (index, run) in series.runs().enumerate() {
            let mut complete = series.complete_rows(run);
            let (Some(first), Some(last)) = (complete.next(), complete.next_back()) else {
                continue;
            };
            let start = grid.times.len();
            for row in first..=last {
                grid.index_of_row[row] = grid.times.len();
                let from = series.times()[row];
                grid.push(from, Some(row));
                for share in
                    (1..substeps).filter(|_| row < last).map(|i| i as f64 / substeps as f64)
                {
                    grid.push(from + (series.times()[row + 1] - from) * share, None);
                }
            }
            if let Some(Individual { name, .. }) = series.individuals().get(index) {
                grid.individuals
                    .push(Individual { name: name.clone(), rows: start..grid.times.len() });
            }
        }
        grid
    }

    fn push(&mut self, time: f64, row: Option<usize>) {
        self.times.push(time);
        self.rows.push(row);
    }
}
