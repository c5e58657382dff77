//! The report's section on a molecule.

use super::channels::Channel;
use super::recorder::{DRAWN, Point, Recorder, SMOOTHING_DEGREE, Spread};
use crate::formats::molecule::dihedrals::{Dihedral, NEAR};
use crate::formats::molecule::setup::Target;
use crate::report::{Colour, Page, Plot};

impl Recorder<'_> {
    /// Adds the Ramachandran and energy plots, and the figures behind them.
    pub(crate) fn describe(&self, page: &mut Page) {
        page.section("Molecule").text(&format!(
            "The plots show the first {} paths, and the table covers all of them, without their \
             weights. Energies are smoothed along each path by a Savitzky–Golay filter of degree \
             {SMOOTHING_DEGREE} over {} steps.",
            self.drawn.len().min(DRAWN),
            self.setup.window
        ));
        let first: Vec<_> = self.drawn.iter().take(DRAWN).map(|own| &own.1[..]).collect();
        if let Some(plot) = self.dihedral_plot(None, &first) {
            page.plot(&plot);
        }
        page.plot(&energy_plot(&first)).table(&self.rows());
        self.describe_channels(page);
    }

    fn describe_channels(&self, page: &mut Page) {
        /// The most channels that get a picture.
        const PICTURED: usize = 8;
        let channels = self.channels();
        let row = |(index, own): (usize, &Channel)| {
            let turns = self.dihedrals.iter().zip(&own.turns);
            let turns: Vec<_> = turns
                .map(|(d, turn)| format!("{} by {:+.0}°", d.label(), turn.to_degrees()))
                .collect();
            let (share, error) = (100.0 * own.share, 100.0 * own.share_se);
            let figures = format!(
                "{share:.0}% ± {error:.0}% of the weight, on {} paths; turns {}",
                own.paths,
                turns.join(", ")
            );
            (format!("Channel {}", index + 1), figures)
        };
        if !channels.is_empty() {
            page.section("Channels")
                .text("A channel is the paths whose dihedrals all turn the same way round.")
                .table(&channels.iter().enumerate().map(row).collect::<Vec<_>>());
        }
        for (index, channel) in channels.iter().enumerate().take(PICTURED) {
            let members = self.drawn.iter().filter(|own| channel.members.contains(&own.0));
            let paths: Vec<_> = members.take(DRAWN).map(|own| &own.1[..]).collect();
            let title = format!("Channel {}: {:.0}%", index + 1, 100.0 * channel.share);
            if let Some(plot) = self.dihedral_plot(Some(&title), &paths) {
                page.plot(&plot);
            }
        }
    }

    /// Two dihedrals against each other, or one against time.
    fn dihedral_plot(&self, title: Option<&str>, paths: &[&[Point]]) -> Option<Plot<'static>> {
        let label = |index: usize| format!("{} (degrees)", self.dihedrals[index].label());
        let (mut plot, place): (_, fn(&Point) -> [f64; 2]) = match self.dihedrals.len() {
            0 => return None,
            1 => (Plot::new(title.unwrap_or("Dihedral"), "time (ps)", &label(0)), |p| {
                [p.time, p.degrees[0]]
            }),
            _ => {
                let backbone = self.dihedrals.iter().take(2).map(|d| &d.name).eq(["phi", "psi"]);
                let plot = Plot::new(
                    title.unwrap_or(if backbone { "Ramachandran plot" } else { "Dihedrals" }),
                    &label(0),
                    &label(1),
                );
                (plot.x_range(-180.0, 180.0), |p| [p.degrees[0], p.degrees[1]])
            }
        };
        let unwrapped = |a: &Point, b: &Point| {
            a.degrees.iter().zip(&b.degrees).all(|(a, b)| (a - b).abs() < 180.0)
        };
        for piece in paths.iter().flat_map(|path| path.chunk_by(unwrapped)) {
            plot = plot.trace(Colour::Blue, piece.iter().map(place));
        }
        let path = paths.first()?;
        let plot =
            plot.y_range(-180.0, 180.0).marker(Colour::Orange, place(path.first()?), "start");
        Some(plot.marker(Colour::Orange, place(path.last()?), "end"))
    }

    fn rows(&self) -> Vec<(String, String)> {
        let figures = self.figures();
        let percent = |fraction: f64| format!("{:.1}%", 100.0 * fraction);
        let energy = |Spread { mean, sd }| format!("{mean:.1} ± {sd:.1} kJ/mol");
        let (arrived, turned) = match self.setup.target {
            Target::Pin => (
                format!("Paths within {NEAR} rad of the end before the final jump"),
                "Paths that turn all of them before the final jump",
            ),
            Target::NearEnd => (
                format!("Paths that end within {NEAR} rad of the end"),
                "Paths that turn all of them",
            ),
            Target::Regions => {
                ("Paths that meet the regions".into(), "Paths that turn all of them")
            }
        };
        let turning: Vec<_> = self.setup.turning.iter().map(Dihedral::label).collect();
        let relabelled = &self.setup.relabelled;
        [
            (arrived.as_str(), figures.arrived_fraction.map(percent)),
            (
                &format!("Dihedrals whose ends differ by over {NEAR} rad"),
                (!turning.is_empty()).then(|| turning.join(", ")),
            ),
            (turned, figures.turned_fraction.map(percent)),
            ("Paths that keep their chirality", Some(percent(figures.chirality_kept_fraction))),
            ("Paths that keep every bond", Some(percent(figures.bonds_kept_fraction))),
            ("Largest change in a bond's length", Some(percent(figures.largest_bond_strain))),
            (
                "Largest error of a constraint",
                figures
                    .largest_constraint_error
                    .filter(|&error| error > 0.0)
                    .map(|error| format!("{error:.1e}")),
            ),
            (
                "Kinetic temperature in the later half",
                figures
                    .kinetic_temperature
                    .map(|Spread { mean, sd }| format!("{mean:.0} ± {sd:.0} K")),
            ),
            ("Highest energy of a path", Some(energy(figures.highest_energy))),
            ("The same without the bond term", Some(energy(figures.highest_energy_without_bonds))),
            ("Highest energy above the start", Some(energy(figures.barrier))),
            ("That barrier without the bond term", Some(energy(figures.barrier_without_bonds))),
            (
                "Atoms of the end that traded places, from 0",
                (!relabelled.is_empty()).then(|| format!("{relabelled:?}")),
            ),
        ]
        .into_iter()
        .filter_map(|(label, value)| Some((label.to_owned(), value?)))
        .collect()
    }
}

fn energy_plot(paths: &[&[Point]]) -> Plot<'static> {
    let mut plot = Plot::new("Smoothed potential energy", "time (ps)", "kJ/mol");
    let whole: fn(&Point) -> f64 = |point| point.energy;
    let bondless: fn(&Point) -> f64 = |point| point.without_bonds;
    for (ink, label, energy) in
        [(Colour::Blue, "all terms", whole), (Colour::Orange, "without bonds", bondless)]
    {
        for path in paths {
            plot = plot.trace(ink, path.iter().map(|point| [point.time, energy(point)]));
        }
        let mean = |(i, point): (usize, &Point)| {
            let sum: f64 = paths.iter().map(|path| energy(&path[i])).sum();
            [point.time, sum / paths.len() as f64]
        };
        let times = paths.first().copied().into_iter().flatten();
        plot = plot.line(ink, times.enumerate().map(mean)).legend(ink, label);
    }
    plot
}
