//! The report's section on a molecule.

use super::dihedrals::{Dihedral, NEAR};
use super::recorder::{Point, Recorder, SMOOTHING_DEGREE, Spread};
use crate::store::report::{Colour, Page, Plot};

impl Recorder<'_> {
    /// Adds the Ramachandran and energy plots, and the figures behind them.
    pub(crate) fn describe(&self, page: &mut Page) {
        page.section("Molecule").text(&format!(
            "The plots show the first {} paths, and the table covers all of them, without their \
             weights. Energies are smoothed along each path by a Savitzky–Golay filter of degree \
             {SMOOTHING_DEGREE} over {} steps.",
            self.drawn.len(),
            self.setup.window
        ));
        if let Some(plot) = self.dihedral_plot() {
            page.plot(&plot);
        }
        page.plot(&self.energy_plot()).table(&self.rows());
    }

    /// Two dihedrals against each other, or one against time.
    fn dihedral_plot(&self) -> Option<Plot<'static>> {
        let label = |index: usize| format!("{} (degrees)", self.setup.dihedrals[index].label());
        let (mut plot, place): (_, fn(&Point) -> [f64; 2]) = match self.setup.dihedrals.len() {
            0 => return None,
            1 => (Plot::new("Dihedral", "time (ps)", &label(0)), |p| [p.time, p.degrees[0]]),
            _ => {
                let backbone = self.setup.dihedrals.iter().map(|d| &d.name).eq(["phi", "psi"]);
                let plot = Plot::new(
                    if backbone { "Ramachandran plot" } else { "Dihedrals" },
                    &label(0),
                    &label(1),
                );
                (plot.x_range(-180.0, 180.0), |p| [p.degrees[0], p.degrees[1]])
            }
        };
        let unwrapped = |a: &Point, b: &Point| {
            a.degrees.iter().zip(&b.degrees).all(|(a, b)| (a - b).abs() < 180.0)
        };
        for piece in self.drawn.iter().flat_map(|path| path.chunk_by(unwrapped)) {
            plot = plot.trace(Colour::Blue, piece.iter().map(place));
        }
        let path = self.drawn.first()?;
        let plot =
            plot.y_range(-180.0, 180.0).marker(Colour::Orange, place(path.first()?), "start");
        Some(plot.marker(Colour::Orange, place(path.last()?), "end"))
    }

    fn energy_plot(&self) -> Plot<'static> {
        let mut plot = Plot::new("Smoothed potential energy", "time (ps)", "kJ/mol");
        let whole: fn(&Point) -> f64 = |point| point.energy;
        let bondless: fn(&Point) -> f64 = |point| point.without_bonds;
        for (ink, label, energy) in
            [(Colour::Blue, "all terms", whole), (Colour::Orange, "without bonds", bondless)]
        {
            for path in &self.drawn {
                plot = plot.trace(ink, path.iter().map(|point| [point.time, energy(point)]));
            }
            let mean = |(i, point): (usize, &Point)| {
                let sum: f64 = self.drawn.iter().map(|path| energy(&path[i])).sum();
                [point.time, sum / self.drawn.len() as f64]
            };
            let times = self.drawn.first().into_iter().flatten();
            plot = plot.line(ink, times.enumerate().map(mean)).legend(ink, label);
        }
        plot
    }

    fn rows(&self) -> Vec<(String, String)> {
        let figures = self.figures();
        let percent = |fraction: f64| format!("{:.1}%", 100.0 * fraction);
        let energy = |Spread { mean, sd }| format!("{mean:.1} ± {sd:.1} kJ/mol");
        let arrived = format!("Paths within {NEAR} rad of the end before the final jump");
        let turning: Vec<_> = self.setup.turning.iter().map(Dihedral::label).collect();
        let relabelled = &self.setup.relabelled;
        [
            (arrived.as_str(), figures.arrived_fraction.map(percent)),
            (
                "Dihedrals that turn further than that",
                (!turning.is_empty()).then(|| turning.join(", ")),
            ),
            (
                "Paths that turn all of them before the final jump",
                figures.turned_fraction.map(percent),
            ),
            ("Paths that keep their chirality", Some(percent(figures.chirality_kept_fraction))),
            ("Paths that keep every bond", Some(percent(figures.bonds_kept_fraction))),
            ("Largest change in a bond's length", Some(percent(figures.largest_bond_strain))),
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
