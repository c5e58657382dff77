//! What the search for routes adds to a model: the routes, the mixture, and the work on each path.

use std::sync::Arc;

use ndarray::Array2;

use super::Tensors;
use crate::error::Result;
use crate::particles::{Islands, MOST_PARTICLES};
use crate::problem::Problem;
use crate::proposal::{Blocks, Feedback, Mixture, QuadraticValue, Route, RouteGuide};
use crate::sample::Effort;
use crate::train::Search;
use crate::weights::{Evidence, Trial};

/// The most routes, guides or trials in a file.
const MOST_ENTRIES: usize = 1024;
/// The most paths that a file may name as a run's usual number.
const MOST_PATHS: usize = 1 << 24;

impl Tensors {
    /// The entries of a tensor, each of this shape.
    fn entries(&self, name: &str, shape: &[usize]) -> Result<std::slice::Chunks<'_, f64>> {
        let values = self.get(name, &[&[self.rows(name).min(MOST_ENTRIES)], shape].concat())?;
        Ok(values.chunks(shape.iter().product::<usize>().max(1)))
    }

    pub(super) fn put_search(&mut self, problem: &Problem, search: &Search, evidence: &Evidence) {
        let Search { routes, found, starts, exhaustive } = search;
        let paths: Vec<f64> = routes.iter().flat_map(|route| route.path.iter().copied()).collect();
        self.put(
            "route.paths",
            &[routes.len(), problem.steps() + 1, problem.model().dim()],
            &paths,
        );
        let figures: Vec<f64> =
            routes.iter().flat_map(|route| [route.action, route.starts as f64]).collect();
        self.put("route.figures", &[routes.len(), 2], &figures);
        self.put(
            "search",
            &[4],
            &[
                *found as f64,
                *starts as f64,
                f64::from(*exhaustive),
                f64::from(evidence.budget_spent),
            ],
        );
        let trials: Vec<f64> =
            evidence.trials.iter().flat_map(|t| [t.log_density, t.standard_error]).collect();
        self.put("trials", &[evidence.trials.len(), 2], &trials);
    }

    pub(super) fn search(&self, problem: &Problem) -> Result<(Search, Evidence)> {
        let shape = (problem.steps() + 1, problem.model().dim());
        let paths = self.entries("route.paths", &[shape.0, shape.1])?;
        let figures = self.get("route.figures", &[paths.len(), 2])?.chunks(2);
        let route = |(path, figures): (&[f64], &[f64])| Route {
            path: Array2::from_shape_fn(shape, |(step, i)| path[step * shape.1 + i]),
            action: figures[0],
            starts: figures[1] as usize,
        };
        let numbers = self.get("search", &[4])?;
        let search = Search {
            routes: paths.zip(figures).map(route).collect(),
            found: numbers[0] as usize,
            starts: numbers[1] as usize,
            exhaustive: numbers[2] != 0.0,
        };
        let trials = self
            .entries("trials", &[2])?
            .map(|row| Trial { log_density: row[0], standard_error: row[1] });
        let evidence = Evidence {
            trials: trials.collect(),
            coverage: search.coverage(),
            budget_spent: numbers[3] != 0.0,
            ..Evidence::default()
        };
        Ok((search, evidence))
    }

    pub(super) fn put_mixture(
        &mut self,
        problem: &Problem,
        Mixture { blocks, base, guides, shares }: &Mixture,
    ) {
        let labels = blocks.join(blocks.iter().map(|block| vec![block[0] as f64; block.len()]));
        self.put("mixture.blocks", &[labels.len()], &labels);
        self.put("mixture.shares", &[shares.len()], shares);
        for (name, guides) in [("base", base.as_slice()), ("guide", guides)] {
            for (which, (part, width)) in parts(blocks).into_iter().enumerate() {
                let rows: Vec<f64> = guides
                    .iter()
                    .flat_map(|guide| [&guide.feedback, &guide.value][which])
                    .copied()
                    .collect();
                self.put(&format!("{name}.{part}"), &[guides.len(), problem.moves(), width], &rows);
            }
        }
    }

    pub(super) fn mixture(&self, problem: &Problem) -> Result<Mixture> {
        if self.rows("mixture.blocks") == 0 {
            return Ok(Mixture::default());
        }
        let labels = self.get("mixture.blocks", &[problem.model().dim()])?;
        let blocks =
            Blocks::from_labels(&labels.iter().map(|&label| label as usize).collect::<Vec<_>>());
        let guides = |name: &str| -> Result<Vec<_>> {
            let [feedback, value] = parts(&blocks).map(|(part, width)| {
                self.entries(&format!("{name}.{part}"), &[problem.moves(), width])
            });
            let guide = |(feedback, value): (&[f64], &[f64])| {
                Arc::new(RouteGuide { feedback: feedback.into(), value: value.into() })
            };
            Ok(feedback?.zip(value?).map(guide).collect())
        };
        let (base, guides) = (guides("base")?.pop(), guides("guide")?);
        let shares = self.get("mixture.shares", &[1 + guides.len()])?.to_vec();
        if shares.iter().any(|&share| share < 0.0)
            || (shares.iter().sum::<f64>() - 1.0).abs() > 1e-9
        {
            return Err(Tensors::damaged("mixture.shares", "they are not probabilities"));
        }
        Ok(Mixture { blocks, base, guides, shares })
    }

    pub(super) fn put_effort(&mut self, Effort { islands, paths }: Effort) {
        self.put(
            "effort",
            &[3],
            &[islands.particles, islands.stretches, paths].map(|count| count as f64),
        );
    }

    pub(super) fn effort(&self) -> Result<Effort> {
        let numbers = self.get("effort", &[3])?;
        let [particles, stretches, paths] = [0, 1, 2].map(|i| numbers[i] as usize);
        if (1..=MOST_PARTICLES).contains(&particles)
            && stretches > 0
            && (1..=MOST_PATHS).contains(&paths)
        {
            return Ok(Effort { islands: Islands { particles, stretches }, paths });
        }
        Err(Tensors::damaged("effort", "a count is out of range"))
    }
}

/// The name of each part of a guide, and its numbers at one step.
fn parts(blocks: &Blocks) -> [(&'static str, usize); 2] {
    [("feedback", Feedback::width(blocks)), ("value", QuadraticValue::width(blocks))]
}
