//! One value for each path of a tile.

/// The number of paths in a tile.
pub(crate) const LANES: usize = 16;

/// One value for each path of a tile.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct Row<T>(pub [T; LANES]);

impl<T: Copy + Default> Row<T> {
    #[inline(always)]
    pub fn splat(value: T) -> Self {
        Row([value; LANES])
    }

    /// The row whose lane `i` is `f(i)`.
    #[inline(always)]
    pub fn from_fn(f: impl Fn(usize) -> T) -> Self {
        // This costs nothing, and stops the compiler from vectorising a loop over rows across
        // the rows, with gathers, instead of along them.
        std::hint::black_box(());
        let mut row = Self::splat(T::default());
        for lane in 0..LANES {
            row.0[lane] = f(lane);
        }
        row
    }
}

/// Copies one path's numbers out of `rows`.
pub(crate) fn get_lane(rows: &[Row<f64>], lane: usize, out: &mut [f64]) {
    out.iter_mut().zip(rows).for_each(|(out, row)| *out = row.0[lane]);
}

/// Copies one path's numbers into `rows`.
pub(crate) fn set_lane(rows: &mut [Row<f64>], lane: usize, values: &[f64]) {
    rows.iter_mut().zip(values).for_each(|(row, &value)| row.0[lane] = value);
}
