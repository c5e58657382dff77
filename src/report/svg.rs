//! Drawing a plot as SVG.

use super::contour::{self, LEVELS};
use super::escape::escape;
use super::plot::{Colour, Mark, Plot, PlotLayer, PlotPoint, Width};

type Pixel = (i32, i32);
type Rgb = [u8; 3];

/// A plot's height in SVG units. A unit is a third of a pixel, so integers are precise enough.
const HEIGHT: i32 = 1020;
const FONT: i32 = 37;
const MAX_LABEL_CHARACTERS: usize = 44;

/// The plot as an `<svg>` element, or `None` when there is nothing to show.
pub(super) fn draw(plot: &Plot) -> Option<String> {
    let width = match plot.width {
        Width::Half => 1500,
        Width::Full => 3140,
    };
    let y = Axis { range: plot.range(1)?, pixels: [HEIGHT - 140, 30] };
    let widest = y.ticks().iter().map(|(_, label)| label.chars().count()).max()?;
    let x = Axis { range: plot.range(0)?, pixels: [100 + 22 * widest as i32, width - 40] };
    let mut canvas = Canvas { elements: String::new(), x, y };
    canvas.axes(plot);
    if let Some(surface) = plot.surface {
        canvas.contours(surface);
    }
    plot.shades.iter().for_each(|(colour, inside)| canvas.shade(*colour, inside));
    plot.layers.iter().for_each(|layer| canvas.layer(layer));
    Some(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {HEIGHT}\" fill=\"none\" \
         font-family=\"sans-serif\" font-size=\"{FONT}\">\n{}</svg>\n",
        canvas.elements
    ))
}

struct Axis {
    range: [f64; 2],
    pixels: [i32; 2],
}

impl Axis {
    fn value(&self, fraction: f64) -> f64 {
        self.range[0] + fraction * (self.range[1] - self.range[0])
    }

    fn pixel(&self, value: f64) -> i32 {
        let fraction = ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0);
        self.pixels[0] + (fraction * f64::from(self.pixels[1] - self.pixels[0])).round() as i32
    }

    /// Three to eight ticks at round values, labelled with just enough digits to differ.
    fn ticks(&self) -> Vec<(i32, String)> {
        let [low, high] = self.range;
        let min_step = (high - low) / 7.5;
        let mut power = libm::log10(min_step).floor();
        let multiple = [1.0, 2.0, 5.0].into_iter().find(|m| m * libm::exp10(power) >= min_step);
        if multiple.is_none() {
            power += 1.0;
        }
        let step = multiple.unwrap_or(1.0) * libm::exp10(power);
        let magnitude = libm::log10(low.abs().max(high.abs())).floor();
        let label = |value: f64| match value {
            0.0 => "0".into(),
            _ if (-4.0..7.0).contains(&magnitude) => format!("{value:.*}", -power as usize),
            _ => format!("{value:.*e}", (magnitude - power) as usize),
        };
        ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
            .map(|i| i as f64 * step)
            .map(|value| (self.pixel(value), label(value).replace('-', "−")))
            .collect()
    }
}

/// The point of a label that is placed at its position.
#[derive(Clone, Copy)]
enum TextAnchor {
    Start,
    Middle,
    End,
    /// The middle, with the text running upward.
    MiddleRotated,
}

/// The SVG elements drawn so far.
struct Canvas {
    elements: String,
    x: Axis,
    y: Axis,
}

/// The attribute `fill` or `stroke`, with its opacity.
fn paint(attribute: &str, [r, g, b]: Rgb, opacity: f64) -> String {
    let colour = format!("{attribute}=\"#{r:02x}{g:02x}{b:02x}\"");
    if opacity < 1.0 { format!("{colour} {attribute}-opacity=\"{opacity}\"") } else { colour }
}

fn stroke(colour: Colour, opacity: f64, width: u32) -> String {
    format!("{} stroke-width=\"{width}\"", paint("stroke", colour.rgb(), opacity))
}

impl Canvas {
    fn pixels(&self, points: impl IntoIterator<Item = PlotPoint>) -> Vec<Pixel> {
        let mut pixels: Vec<_> =
            points.into_iter().map(|[x, y]| (self.x.pixel(x), self.y.pixel(y))).collect();
        pixels.dedup();
        pixels
    }

    /// A line through the pixels. A style with a fill also paints the area that it encloses.
    fn polyline(&mut self, pixels: &[Pixel], style: &str) {
        let points: Vec<_> = pixels.iter().map(|(x, y)| format!("{x},{y}")).collect();
        self.elements += &format!("<polyline {style} points=\"{}\"/>\n", points.join(" "));
    }

    fn dot(&mut self, (x, y): Pixel, radius: u32, colour: Rgb, opacity: f64) {
        let fill = paint("fill", colour, opacity);
        self.elements += &format!("<circle cx=\"{x}\" cy=\"{y}\" r=\"{radius}\" {fill}/>\n");
    }

    fn text(&mut self, text: &str, (x, y): Pixel, anchor: TextAnchor, colour: Rgb) {
        let (anchor, rotation) = match anchor {
            TextAnchor::Start => ("start", String::new()),
            TextAnchor::Middle => ("middle", String::new()),
            TextAnchor::End => ("end", String::new()),
            TextAnchor::MiddleRotated => ("middle", format!(" transform=\"rotate(270 {x} {y})\"")),
        };
        let (fill, text) = (paint("fill", colour, 1.0), escape(text));
        self.elements += &format!(
            "<text x=\"{x}\" y=\"{y}\" dy=\"0.5ex\" text-anchor=\"{anchor}\" {fill}{rotation}>\
             {text}</text>\n"
        );
    }

    fn axes(&mut self, Plot { labels, ticks, .. }: &Plot) {
        let ([left, right], [bottom, top]) = (self.x.pixels, self.y.pixels);
        let (grey, grid) = (Colour::Grey.rgb(), stroke(Colour::Grey, 0.14, 3));
        let placed = |ticks: &Vec<(f64, String)>| {
            ticks.iter().map(|(x, label)| (self.x.pixel(*x), label.clone())).collect()
        };
        for (x, label) in ticks.as_ref().map_or_else(|| self.x.ticks(), placed) {
            self.polyline(&[(x, top), (x, bottom + 10)], &grid);
            self.text(&label, (x, bottom + 42), TextAnchor::Middle, grey);
        }
        for (y, label) in self.y.ticks() {
            self.polyline(&[(left - 10, y), (right, y)], &grid);
            self.text(&label, (left - 20, y), TextAnchor::End, grey);
        }
        let frame = [(left, top), (left, bottom), (right, bottom)];
        self.polyline(&frame, &stroke(Colour::Grey, 0.6, 3));
        let [x_label, y_label] =
            labels.each_ref().map(|label| match label.char_indices().nth(MAX_LABEL_CHARACTERS) {
                Some((cut, _)) => format!("{}…", &label[..cut]),
                None => label.clone(),
            });
        self.text(&x_label, ((left + right) / 2, bottom + 108), TextAnchor::Middle, grey);
        self.text(&y_label, (26, (top + bottom) / 2), TextAnchor::MiddleRotated, grey);
    }

    fn contours(&mut self, surface: &dyn Fn(f64, f64) -> f64) {
        let rings = contour::rings(|[x, y]| surface(self.x.value(x), self.y.value(y)));
        for ring in rings {
            let depth = 1.0 - ring.band as f64 / LEVELS as f64;
            let shade = [118.0, 96.0, 78.0].map(|dark| (255.0 - depth * dark) as u8);
            let style = format!("{} {}", paint("fill", shade, 1.0), stroke(Colour::Grey, 0.22, 2));
            let points = ring.points.iter().map(|&[x, y]| [self.x.value(x), self.y.value(y)]);
            self.polyline(&self.pixels(points), &style);
        }
    }

    /// Fills the raster cells whose centres are `inside`, as one rectangle for each vertical run.
    fn shade(&mut self, colour: Colour, inside: &dyn Fn(PlotPoint) -> bool) {
        const CELLS: usize = 150;
        let at = |axis: &Axis, cell: f64| axis.value(cell / CELLS as f64);
        let edge = |axis: &Axis, cell: usize| axis.pixel(at(axis, cell as f64));
        let mut outline = String::new();
        for column in 0..CELLS {
            let is_inside = |row: usize| {
                inside([at(&self.x, column as f64 + 0.5), at(&self.y, row as f64 + 0.5)])
            };
            let cells: Vec<_> = (0..CELLS).map(|row| (row, is_inside(row))).collect();
            for run in cells.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1) {
                let [left, right] = [column, column + 1].map(|cell| edge(&self.x, cell));
                let [low, high] = [run[0].0, run[0].0 + run.len()].map(|cell| edge(&self.y, cell));
                outline += &format!("M{left},{low}H{right}V{high}H{left}Z");
            }
        }
        self.elements +=
            &format!("<path {} d=\"{outline}\"/>\n", paint("fill", colour.rgb(), 0.18));
    }

    fn layer(&mut self, layer: &PlotLayer) {
        let (pixels, colour) = (self.pixels(layer.points.iter().copied()), layer.colour);
        match &layer.mark {
            Mark::Area => self.polyline(&pixels, &paint("fill", colour.rgb(), 0.2)),
            Mark::Line if pixels.len() == 1 => self.dot(pixels[0], 8, colour.rgb(), 1.0),
            Mark::Line => self.polyline(&pixels, &stroke(colour, 1.0, 6)),
            Mark::Trace => self.polyline(&pixels, &stroke(colour, 0.42, 2)),
            Mark::Dots => pixels.into_iter().for_each(|at| self.dot(at, 7, colour.rgb(), 0.7)),
            Mark::Labelled(label) => {
                pixels.into_iter().for_each(|at| self.labelled_dot(at, colour, label));
            }
        }
    }

    fn labelled_dot(&mut self, (x, y): Pixel, colour: Colour, label: &str) {
        self.dot((x, y), 20, [255; 3], 1.0);
        self.dot((x, y), 15, colour.rgb(), 1.0);
        let [left, right] = self.x.pixels;
        let near_the_right = 4 * (right - x) < right - left;
        let (anchor, offset) =
            if near_the_right { (TextAnchor::End, -24) } else { (TextAnchor::Start, 24) };
        self.text(label, (x + offset, y - 28), anchor, [0; 3]);
    }
}
