//! An untuned run on a problem with features, and how far each of its figures is from the truth.

use driftbridge::{Estimate, Mean, MeanEstimate, Settings, Warning};

use super::kolmogorov::Truth;
use super::problem::FeatureProblem;

/// A log density with its errors in nats, or a mean with its errors as shares of the truth.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    pub name: &'static str,
    /// The figure minus the truth.
    pub error: f64,
    pub standard_error: f64,
    /// The time step's bias as the run reports it, or zero if it reports none.
    pub bias: f64,
    pub bias_standard_error: f64,
    /// Whether the run says of this figure in particular that it misses the tolerance.
    pub misses_tolerance: bool,
}

impl Figure {
    pub fn of_log_density(found: &Estimate, truth: f64) -> Figure {
        Figure {
            name: "log density",
            error: found.log_density - truth,
            standard_error: found.log_density_se,
            bias: found.log_density_bias.unwrap_or(0.0),
            bias_standard_error: found.log_density_bias_se.unwrap_or(0.0),
            misses_tolerance: false,
        }
    }

    fn of_mean(name: &'static str, found: &MeanEstimate, truth: f64) -> Figure {
        Figure {
            name,
            error: found.mean / truth - 1.0,
            standard_error: found.standard_error / truth,
            bias: found.bias.unwrap_or(0.0) / truth,
            bias_standard_error: found.bias_standard_error.unwrap_or(0.0) / truth,
            misses_tolerance: found.meets_tolerance == Some(false),
        }
    }

    /// The error of the figure minus its bias, and the standard error of that difference.
    pub fn corrected(&self) -> (f64, f64) {
        (self.error - self.bias, self.standard_error.hypot(self.bias_standard_error))
    }
}

/// What a run reports.
#[derive(Clone, Debug)]
pub struct Run {
    /// The log density, then the means, then the hitting time.
    pub figures: Vec<Figure>,
    /// The warnings that concern all the figures.
    pub warnings: Vec<Warning>,
}

impl Run {
    pub fn untuned(problem: &FeatureProblem, truth: &Truth) -> driftbridge::Result<Run> {
        let sampler = problem.problem()?.train(&Settings::new())?;
        let estimate = sampler.estimate(sampler.usual_paths())?;
        let mut figures = vec![Figure::of_log_density(&estimate, truth.log_density)];

        let mut means: Vec<_> = problem.means.iter().map(|quantity| quantity.mean()).collect();
        means.extend(truth.hitting_time.map(|_| Mean::at_end("hitting_time", "hitting_time")));
        if !means.is_empty() {
            let names =
                problem.means.iter().map(|quantity| quantity.name()).chain(["hitting time"]);
            let truths = truth.means.iter().chain(&truth.hitting_time);
            let found = sampler.means(&means, sampler.usual_paths())?;
            for ((name, found), &truth) in names.zip(&found).zip(truths) {
                figures.push(Figure::of_mean(name, &found[0], truth));
            }
        }
        Ok(Run { figures, warnings: estimate.warnings() })
    }

    pub fn warns_of(&self, figure: &Figure) -> bool {
        figure.misses_tolerance || !self.warnings.is_empty()
    }
}
