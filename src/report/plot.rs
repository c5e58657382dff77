//! The description of a plot, which `svg` draws.

/// A point in the data's own units.
pub(super) type PlotPoint = [f64; 2];

/// The report's colours, which stay apart under the common kinds of colour blindness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Colour {
    Blue,
    Orange,
    Grey,
}

impl Colour {
    pub(super) fn rgb(self) -> [u8; 3] {
        match self {
            Colour::Blue => [23, 92, 178],
            Colour::Orange => [224, 106, 16],
            Colour::Grey => [84, 96, 112],
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Width {
    Half,
    Full,
}

/// How a list of points is drawn.
#[derive(Clone, Debug)]
pub(super) enum Mark {
    Area,
    Line,
    Trace,
    Dots,
    Labelled(String),
}

pub(super) struct PlotLayer {
    pub mark: Mark,
    pub colour: Colour,
    pub points: Vec<PlotPoint>,
}

/// The indicator function of a shaded region.
type Shade<'a> = Box<dyn Fn(PlotPoint) -> bool + 'a>;

/// A two-dimensional plot. Layers are drawn in the order they were added.
pub(crate) struct Plot<'a> {
    pub(super) title: String,
    pub(super) labels: [String; 2],
    pub(super) width: Width,
    pub(super) layers: Vec<PlotLayer>,
    pub(super) legend: Vec<(Colour, String)>,
    pub(super) surface: Option<&'a dyn Fn(f64, f64) -> f64>,
    pub(super) shades: Vec<(Colour, Shade<'a>)>,
    /// Positions and labels of the x ticks, if they are not to be round numbers.
    pub(super) ticks: Option<Vec<(f64, String)>>,
    fixed_ranges: [Option<[f64; 2]>; 2],
}

/// Whether `value` is small enough for axis arithmetic to stay finite. False for NaN.
fn is_drawable(value: &f64) -> bool {
    value.abs() < 1e300
}

impl<'a> Plot<'a> {
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Plot {
            title: title.into(),
            labels: [x_label.into(), y_label.into()],
            width: Width::Half,
            layers: Vec::new(),
            legend: Vec::new(),
            surface: None,
            shades: Vec::new(),
            ticks: None,
            fixed_ranges: [None; 2],
        }
    }

    /// Makes the plot as wide as the page.
    pub fn wide(mut self) -> Self {
        self.width = Width::Full;
        self
    }

    pub fn x_range(mut self, low: f64, high: f64) -> Self {
        self.fixed_ranges[0] = Some([low, high]);
        self
    }

    pub fn x_ticks(self, ticks: Vec<(f64, String)>) -> Self {
        Plot { ticks: Some(ticks), ..self }
    }

    pub fn y_range(mut self, low: f64, high: f64) -> Self {
        self.fixed_ranges[1] = Some([low, high]);
        self
    }

    /// A translucent band through rows of `[x, low, high]`.
    pub fn band(self, colour: Colour, rows: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let rows: Vec<_> = rows.into_iter().filter(|row| row.iter().all(is_drawable)).collect();
        let lower = rows.iter().map(|&[x, low, _]| [x, low]);
        let upper = rows.iter().rev().map(|&[x, _, high]| [x, high]);
        self.layer(Mark::Area, colour, lower.chain(upper))
    }

    pub fn line(self, colour: Colour, points: impl IntoIterator<Item = PlotPoint>) -> Self {
        self.layer(Mark::Line, colour, points)
    }

    /// A thin, faint line: one sample path among many.
    pub fn trace(self, colour: Colour, points: impl IntoIterator<Item = PlotPoint>) -> Self {
        self.layer(Mark::Trace, colour, points)
    }

    pub fn scatter(self, colour: Colour, points: impl IntoIterator<Item = PlotPoint>) -> Self {
        self.layer(Mark::Dots, colour, points)
    }

    pub fn marker(self, colour: Colour, point: PlotPoint, label: &str) -> Self {
        self.layer(Mark::Labelled(label.into()), colour, [point])
    }

    /// Filled contours behind everything else, darker where `surface` is lower.
    pub fn contours(mut self, surface: &'a dyn Fn(f64, f64) -> f64) -> Self {
        self.surface = Some(surface);
        self
    }

    /// Shades the points that are `inside`, behind the layers.
    pub fn shade(mut self, colour: Colour, inside: impl Fn(PlotPoint) -> bool + 'a) -> Self {
        self.shades.push((colour, Box::new(inside)));
        self
    }

    pub fn legend(mut self, colour: Colour, label: &str) -> Self {
        self.legend.push((colour, label.into()));
        self
    }

    fn layer(
        mut self,
        mark: Mark,
        colour: Colour,
        points: impl IntoIterator<Item = PlotPoint>,
    ) -> Self {
        let points = points.into_iter().filter(|point| point.iter().all(is_drawable)).collect();
        self.layers.push(PlotLayer { mark, colour, points });
        self
    }

    /// The distinct limits of axis 0 (x) or 1 (y), or `None` if there is nothing to show.
    pub(super) fn range(&self, axis: usize) -> Option<[f64; 2]> {
        let is_usable = |ends: &[f64; 2]| ends.iter().all(is_drawable) && ends[0] < ends[1];
        let ([low, high], margin) = match self.fixed_ranges[axis].filter(is_usable) {
            Some(ends) => (ends, 0.0),
            None => {
                let values = self.layers.iter().flat_map(|layer| &layer.points).map(|p| p[axis]);
                let ends = [values.clone().reduce(f64::min)?, values.reduce(f64::max)?];
                (ends, if self.surface.is_some() || !self.shades.is_empty() { 0.12 } else { 0.04 })
            }
        };
        let size = low.abs().max(high.abs());
        let pad = match high - low {
            _ if size < 1e-280 => 1.0,
            span if span < 1e-12 * size => 0.01 * size,
            span => margin * span,
        };
        Some([low - pad, high + pad])
    }
}
