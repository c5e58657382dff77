//! The routes in the report of a run.

use super::{Colour, Page, PathSketch, Plot};
use crate::{Route, Search};

/// The most points along a drawn route.
const MAX_POINTS: usize = 200;

/// The result of the search for routes, and how the paths were drawn.
pub(crate) struct RouteReport<'a> {
    pub search: Option<&'a Search>,
    pub shares: &'a [f64],
    /// The number of particles from which each path was chosen.
    pub particles: usize,
    /// Whether the particles were resampled by a learned importance function (splitting).
    pub is_split: bool,
    pub times: &'a [f64],
}

impl RouteReport<'_> {
    /// The verdict's paragraph on which routes the run may have missed.
    pub(super) fn caveats(&self) -> String {
        if self.is_split {
            return format!(
                "Each path was chosen from {} particles, which a learned importance function resampled on the way. A channel that training did not find is missing from the answer.",
                self.particles
            );
        }
        let mut text = match self.search {
            None => "The settings ask for no search for routes, and the weights cannot reveal a route that no path took.".into(),
            Some(search) if search.routes().is_empty() => "The search for routes found none.".into(),
            Some(search) => format!(
                "A search by least action from {} starting paths found {} route{}, and {} when it ended.",
                search.starts(),
                search.found(),
                if search.found() == 1 { "" } else { "s" },
                if search.is_exhaustive() { "had stopped finding new ones" } else { "was still finding new ones" },
            ),
        };
        if self.particles > 1 {
            text += &format!(
                " Each path was chosen from {} particles, as single ones had too uneven weights.",
                self.particles
            );
        }
        text
    }

    pub(super) fn section(&self, page: &mut Page, sketch: &PathSketch) {
        let Some(search) = self.search.filter(|search| !search.routes().is_empty()) else { return };
        let routes = search.routes();
        let mut note = "Each picture shows a route's likeliest path. A route's share is the weight of the paths that keep closest to it.".to_string();
        if search.found() > routes.len() {
            note +=
                &format!(" The {} heaviest of {} routes are listed.", routes.len(), search.found());
        }
        let row = |(index, (route, share)): (usize, (&Route, &f64))| {
            let figures = format!(
                "{:.1}% of the weight; action {:.2}; reached from {} starts",
                100.0 * share,
                route.action(),
                route.starts()
            );
            (format!("Route {}", index + 1), figures)
        };
        page.section("Routes")
            .text(&note)
            .table(&routes.iter().zip(self.shares).enumerate().map(row).collect::<Vec<_>>());
        for (index, share) in self.shares.iter().enumerate() {
            let title = format!("Route {}: {:.1}%", index + 1, 100.0 * share);
            let plot = self.plot(&title, routes, index, sketch);
            page.plot(&if routes.len() == 1 { plot.wide() } else { plot });
        }
    }

    /// Plots route `index`: in two dimensions in the plane, over the other routes, and otherwise
    /// against time.
    fn plot(
        &self,
        title: &str,
        routes: &[Route],
        index: usize,
        sketch: &PathSketch,
    ) -> Plot<'static> {
        let last = routes[index].path().nrows() - 1;
        let steps = || (0..last).step_by(last.div_ceil(MAX_POINTS)).chain([last]);
        if let ([x, y], 2) = (&sketch.names[..], sketch.dimension) {
            let curve = |route: &Route| {
                steps().map(|step| [0, 1].map(|i| route.path()[[step, i]])).collect::<Vec<_>>()
            };
            let others = routes
                .iter()
                .fold(Plot::new(title, x, y), |plot, other| plot.trace(Colour::Grey, curve(other)));
            let points = curve(&routes[index]);
            return others.line(Colour::Blue, points.clone()).marker(
                Colour::Orange,
                points[0],
                "start",
            );
        }
        let label = sketch.names.join(", ");
        (0..sketch.names.len()).fold(Plot::new(title, "time", &label), |plot, i| {
            let point = |step: usize| [self.times[step], routes[index].path()[[step, i]]];
            plot.line(Colour::Blue, steps().map(point))
        })
    }
}
