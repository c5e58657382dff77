//! Several proposals as one, weighed by the balance heuristic of Veach and Guibas (1995).

use std::sync::Arc;

use super::blocks::Blocks;
use super::feedback::{Feedback, surprise};

/// The Gaussian proposal about one path of a route.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RouteGuide {
    /// A [`Feedback`] row for each move.
    pub feedback: Vec<f64>,
    /// A [`QuadraticValue`](super::QuadraticValue) row for each move.
    pub value: Vec<f64>,
}

impl RouteGuide {
    /// Whether a path with these `means` and `draws` at each move is within `nats` of the guide's
    /// likeliest.
    pub fn covers(&self, blocks: &Blocks, means: &[f64], draws: &[f64], nats: f64) -> bool {
        let (rows, dim) = (self.feedback.chunks(Feedback::width(blocks)), blocks.dim());
        let mut total = 0.0;
        rows.zip(means.chunks(dim).zip(draws.chunks(dim))).all(|(row, (mean, draws))| {
            total += surprise(blocks, row, mean, draws);
            total <= nats
        })
    }
}

/// A path follows one component, and is weighed against them all. The first component is the
/// learned control, and the others are the guides.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mixture {
    pub blocks: Blocks,
    /// What the network corrects, if that is not the settings' guide.
    pub base: Option<Arc<RouteGuide>>,
    pub guides: Vec<Arc<RouteGuide>>,
    /// Each component's share of the paths. They add up to one.
    pub shares: Vec<f64>,
}

impl Default for Mixture {
    /// The learned control alone.
    fn default() -> Self {
        Mixture { blocks: Blocks::default(), base: None, guides: Vec::new(), shares: vec![1.0] }
    }
}

impl Mixture {
    /// The learned control alone.
    pub fn learned(&self) -> Mixture {
        Mixture { blocks: self.blocks.clone(), base: self.base.clone(), ..Mixture::default() }
    }

    /// Keeps the first `count` guides, which share all the paths in their present proportions.
    pub fn keep_first_guides(&mut self, count: usize) {
        self.guides.truncate(count);
        let total: f64 = self.shares[1..=self.guides.len()].iter().sum();
        let shares = self.shares[1..=self.guides.len()].iter().map(|share| share / total);
        self.shares = [0.0].into_iter().chain(shares).collect();
    }

    /// Gives the first component this `share`, which it had none of.
    pub fn defend(&mut self, share: f64) {
        self.shares.iter_mut().for_each(|own| *own *= 1.0 - share);
        self.shares[0] = share;
    }

    pub fn has_learned(&self) -> bool {
        self.shares[0] > 0.0
    }

    /// Each component's share times its density of a path over the base process's, in logarithms,
    /// from the log ratios p/q. A component that is undefined on the path could not have drawn it.
    pub fn log_parts(&self, log_ratios: impl IntoIterator<Item = f64>) -> Vec<f64> {
        self.shares.iter().map(|&share| libm::log(share)).zip(log_ratios).map(log_part).collect()
    }

    /// The log of a path's density under the base process over that under the mixture, as a function of
    /// the log ratios.
    pub fn balance<I: Iterator<Item = f64> + Clone>(&self) -> impl Fn(I) -> f64 + use<I> {
        let log_shares: Vec<f64> = self.shares.iter().map(|&share| libm::log(share)).collect();
        move |log_ratios| {
            let parts = log_shares.iter().copied().zip(log_ratios).map(log_part);
            let top = parts.clone().fold(f64::MIN, f64::max);
            let scaled = |part: f64| match part - top {
                0.0 => 1.0,
                f64::NEG_INFINITY => 0.0,
                below => libm::exp(below),
            };
            -(top + libm::log(parts.map(scaled).sum()))
        }
    }
}

fn log_part((log_share, log_ratio): (f64, f64)) -> f64 {
    Some(log_share - log_ratio).filter(|part| !part.is_nan()).unwrap_or(f64::NEG_INFINITY)
}
