//! Drawing a plot as SVG.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::contour::{self, LEVELS};
use super::plot::{Colour, Layer, Mark, Plot, Point, Width};

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Pixel = (i32, i32);

/// The backend rounds to whole units, so a unit is a third of a screen pixel.
const HEIGHT: i32 = 1020;
const FONT: i32 = 46;
/// Longer axis labels are cut short.
const LABEL_CHARACTERS: usize = 44;

/// The plot as an `<svg>` element, or `None` when there is nothing to show.
pub(super) fn draw(plot: &Plot) -> Option<String> {
    let width = match plot.width {
        Width::Half => 1500,
        Width::Full => 3140,
    };
    let y = Axis { range: plot.range(1)?, pixels: [HEIGHT - 140, 30] };
    let widest = y.ticks().iter().map(|(_, label)| label.chars().count()).max()?;
    let x = Axis { range: plot.range(0)?, pixels: [100 + 22 * widest as i32, width - 40] };
    let mut svg = String::new();
    {
        let backend = SVGBackend::with_string(&mut svg, (width as u32, HEIGHT as u32));
        let frame = Frame { canvas: backend.into_drawing_area(), x, y };
        frame.axes(&plot.labels)?;
        if let Some(surface) = plot.surface {
            frame.contours(surface)?;
        }
        plot.layers.iter().try_for_each(|layer| frame.layer(layer))?;
        frame.canvas.present().ok()?;
    }
    Some(svg)
}

struct Axis {
    range: [f64; 2],
    pixels: [i32; 2],
}

impl Axis {
    fn value(&self, share: f64) -> f64 {
        self.range[0] + share * (self.range[1] - self.range[0])
    }

    fn pixel(&self, value: f64) -> i32 {
        let share = ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0);
        self.pixels[0] + (share * f64::from(self.pixels[1] - self.pixels[0])).round() as i32
    }

    /// Three to eight round values, with just the digits that tell them apart.
    fn ticks(&self) -> Vec<(i32, String)> {
        let [low, high] = self.range;
        let least = (high - low) / 7.5;
        let mut power = libm::log10(least).floor();
        let multiple = [1.0, 2.0, 5.0].into_iter().find(|m| m * libm::exp10(power) >= least);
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

struct Frame<'a> {
    canvas: Canvas<'a>,
    x: Axis,
    y: Axis,
}

fn colour(ink: Colour) -> RGBColor {
    let [r, g, b] = ink.rgb();
    RGBColor(r, g, b)
}

fn lettering(across: HPos) -> TextStyle<'static> {
    ("sans-serif", FONT)
        .into_font()
        .color(&colour(Colour::Grey))
        .pos(Pos::new(across, VPos::Center))
}

impl Frame<'_> {
    fn pixels(&self, points: impl IntoIterator<Item = Point>) -> Vec<Pixel> {
        let mut pixels: Vec<_> =
            points.into_iter().map(|[x, y]| (self.x.pixel(x), self.y.pixel(y))).collect();
        pixels.dedup();
        pixels
    }

    fn stroke(&self, pixels: Vec<Pixel>, colour: RGBAColor, width: u32) -> Option<()> {
        self.canvas.draw(&PathElement::new(pixels, colour.stroke_width(width))).ok()
    }

    fn axes(&self, labels: &[String; 2]) -> Option<()> {
        let ([left, right], [bottom, top]) = (self.x.pixels, self.y.pixels);
        let (centred, rule) = (lettering(HPos::Center), colour(Colour::Grey).mix(0.14));
        for (x, label) in self.x.ticks() {
            self.stroke(vec![(x, top), (x, bottom + 10)], rule, 3)?;
            self.canvas.draw_text(&label, &centred, (x, bottom + 42)).ok()?;
        }
        for (y, label) in self.y.ticks() {
            self.stroke(vec![(left - 10, y), (right, y)], rule, 3)?;
            self.canvas.draw_text(&label, &lettering(HPos::Right), (left - 20, y)).ok()?;
        }
        self.stroke(
            vec![(left, top), (left, bottom), (right, bottom)],
            colour(Colour::Grey).mix(0.6),
            3,
        )?;
        let [across, up] =
            labels.each_ref().map(|label| match label.char_indices().nth(LABEL_CHARACTERS) {
                Some((cut, _)) => format!("{}…", &label[..cut]),
                None => label.clone(),
            });
        self.canvas.draw_text(&across, &centred, ((left + right) / 2, bottom + 108)).ok()?;
        let upright = centred.transform(FontTransform::Rotate270);
        self.canvas.draw_text(&up, &upright, (26, (top + bottom) / 2)).ok()
    }

    fn contours(&self, surface: &dyn Fn(f64, f64) -> f64) -> Option<()> {
        let place = |[x, y]: Point| [self.x.value(x), self.y.value(y)];
        let height = |point: Point| {
            let [x, y] = place(point);
            surface(x, y)
        };
        for ring in contour::rings(height) {
            let depth = 1.0 - ring.band as f64 / LEVELS as f64;
            let [r, g, b] = [118.0, 96.0, 78.0].map(|dark| (255.0 - depth * dark) as u8);
            let pixels = self.pixels(ring.points.into_iter().map(place));
            self.canvas.draw(&Polygon::new(pixels.clone(), RGBColor(r, g, b))).ok()?;
            self.stroke(pixels, colour(Colour::Grey).mix(0.22), 2)?;
        }
        Some(())
    }

    fn layer(&self, layer: &Layer) -> Option<()> {
        let (pixels, ink) = (self.pixels(layer.points.iter().copied()), colour(layer.ink));
        let dot = |at, radius, colour: RGBAColor| {
            self.canvas.draw(&Circle::new(at, radius, colour.filled())).ok()
        };
        match &layer.mark {
            Mark::Area => self.canvas.draw(&Polygon::new(pixels, ink.mix(0.2))).ok(),
            Mark::Line if pixels.len() == 1 => dot(pixels[0], 8, ink.mix(1.0)),
            Mark::Line => self.stroke(pixels, ink.mix(1.0), 6),
            Mark::Trace => self.stroke(pixels, ink.mix(0.42), 2),
            Mark::Dots => pixels.into_iter().try_for_each(|at| dot(at, 7, ink.mix(0.7))),
            Mark::Labelled(label) => pixels.into_iter().try_for_each(|(x, y)| {
                dot((x, y), 20, WHITE.mix(1.0))?;
                dot((x, y), 15, ink.mix(1.0))?;
                let on_the_right = 4 * (self.x.pixels[1] - x) < self.x.pixels[1] - self.x.pixels[0];
                let (side, offset) =
                    if on_the_right { (HPos::Right, -24) } else { (HPos::Left, 24) };
                let style = lettering(side).color(&BLACK);
                self.canvas.draw_text(label, &style, (x + offset, y - 28)).ok()
            }),
        }
    }
}
