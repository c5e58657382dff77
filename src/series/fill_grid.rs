//! The times at which a fill gives the process.

use std::ops::Range;

use super::data::{Data, Rows, Shape};
use super::observations::Individual;
use super::options::Options;

/// The parts of a forecast, if the rows' spacing would give more.
const MOST_FORECASTS: usize = 1000;

/// What one of a fill's times is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Moment {
    /// A row with readings that count, and one without.
    Observed(usize),
    Missing(usize),
    Between,
    Forecast,
}

/// A stretch of a fill that is drawn on its own.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    /// The segment that it is. Without one, it is the process from a complete row on.
    pub segment: Option<usize>,
    pub rows: Rows,
    pub times: Range<usize>,
}

/// Each individual's rows from the first of its segments on, with substeps between them.
#[derive(Clone, Debug, Default)]
pub(super) struct FillGrid {
    pub times: Vec<f64>,
    pub moments: Vec<Moment>,
    pub individuals: Vec<Individual>,
    pub pieces: Vec<Piece>,
}

/// Into how many parts a forecast is divided, for rows of this `spacing`.
pub(super) fn forecasts(options: &Options, spacing: f64) -> usize {
    ((options.forecast / spacing * options.substeps as f64 - 1e-6).ceil() as usize)
        .min(MOST_FORECASTS)
}

impl FillGrid {
    pub fn new(data: &Data, options: &Options) -> FillGrid {
        let (series, forecasts) = (
            data.series,
            forecasts(options, data.spacing()).max(usize::from(options.forecast > 0.0)),
        );
        let mut grid = FillGrid::default();
        for (index, run) in series.runs().enumerate() {
            let [from, to] =
                [run.start, run.end].map(|row| data.segments.partition_point(|own| own[0] < row));
            if from == to {
                continue;
            }
            let (first, known, start) =
                (data.segments[from][0], data.segments[to - 1][1], grid.times.len());
            let last =
                if data.shape == Shape::Pinned && forecasts == 0 { known } else { run.end - 1 };
            for row in first..=last {
                let is_used = if data.shape == Shape::Pinned {
                    data.state_at(row).is_some()
                } else {
                    data.is_read(row)
                };
                let time = series.times()[row];
                grid.push(time, if is_used { Moment::Observed(row) } else { Moment::Missing(row) });
                for part in (1..options.substeps).filter(|_| row < last) {
                    let share = part as f64 / options.substeps as f64;
                    grid.push(time + (series.times()[row + 1] - time) * share, Moment::Between);
                }
            }
            for part in 1..=forecasts {
                grid.push(
                    series.times()[last] + options.forecast * part as f64 / forecasts as f64,
                    Moment::Forecast,
                );
            }
            let (place, end) =
                (|row: usize| start + (row - first) * options.substeps, grid.times.len());
            for (segment, &rows) in (from..to).zip(&data.segments[from..to]) {
                grid.pieces.push(match data.shape {
                    Shape::Pinned => Piece {
                        segment: Some(segment),
                        rows,
                        times: place(rows[0])..place(rows[1]) + 1,
                    },
                    Shape::Observed => {
                        Piece { segment: Some(segment), rows: [first, last], times: start..end }
                    }
                });
            }
            if data.shape == Shape::Pinned && forecasts > 0 {
                grid.pieces.push(Piece {
                    segment: None,
                    rows: [known, last],
                    times: place(known)..end,
                });
            }
            let named = |own: &Individual| Individual { name: own.name.clone(), rows: start..end };
            grid.individuals.extend(series.individuals().get(index).map(named));
        }
        grid
    }

    fn push(&mut self, time: f64, moment: Moment) {
        self.times.push(time);
        self.moments.push(moment);
    }
}
