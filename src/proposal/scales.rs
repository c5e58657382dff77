//! The network's units, which are taken from the problem so that results do not depend on the
//! user's.

use crate::network::{Eta, Shape};
use crate::problem::{Problem, ResolvedSettings};
use crate::tape::{Expr, Tape};

/// The size of input beyond which [`Scales::inputs`] bends.
const BEND: f64 = 8.0;

/// In plain numbers, or on the tape.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scales<V = f64> {
    /// The network's inputs are (x − centre)/length, and their sigmoids.
    pub centre: Vec<V>,
    pub length: Vec<V>,
    /// Multiplies the network's output, to give ∇ψ or a general η.
    pub gain: Vec<V>,
    /// How many sigmoids of each coordinate follow the coordinates among the inputs.
    pub sigmoids: usize,
    /// The coordinates that enter by their logarithm. Their other scales are those of it.
    pub logarithmic: Vec<usize>,
}

/// One for a state of a few coordinates, and inversely proportional to their number beyond.
pub(crate) fn dimension_discount(dim: usize) -> f64 {
    (4.0 / dim as f64).min(1.0)
}

impl Scales {
    /// Scales under which the network has no effect.
    pub fn unlearned(dim: usize) -> Scales {
        let zeros = vec![0.0; dim];
        Scales {
            centre: zeros.clone(),
            length: vec![1.0; dim],
            gain: zeros,
            sigmoids: 0,
            logarithmic: Vec::new(),
        }
    }

    /// From the band of one standard deviation about the mean of some `paths`.
    pub fn measure(problem: &Problem, settings: &ResolvedSettings, paths: &[f64]) -> Scales {
        let (dim, count) = (problem.model().dim(), (paths.len() / problem.path_length()) as f64);
        let (logarithmic, mut variances) = (problem.logarithmic(), problem.chain().rates.clone());
        let mut paths = paths.to_vec();
        for &i in &logarithmic {
            variances[i] /= paths[i] * paths[i];
            paths[i..].iter_mut().step_by(dim).for_each(|x| *x = libm::log(*x));
        }
        let (mut low, mut high) = (paths[..dim].to_vec(), paths[..dim].to_vec());
        for index in 0..problem.path_length() {
            let (i, values) = (index % dim, paths[index..].iter().step_by(problem.path_length()));
            let mean = values.clone().sum::<f64>() / count;
            let deviation = (values.map(|x| (x - mean) * (x - mean)).sum::<f64>() / count).sqrt();
            (low[i], high[i]) = (low[i].min(mean - deviation), high[i].max(mean + deviation));
        }
        let each = |f: &dyn Fn(usize) -> f64| (0..dim).map(f).collect::<Vec<_>>();
        // Noise that is lost in rounding leaves no band to measure.
        let span = each(&|i| {
            (0.5 * (high[i] - low[i]))
                .max(1e-3 * (variances[i] * problem.duration() / problem.steps() as f64).sqrt())
        });
        // ψ varies by about the action of crossing the band, but must be right to within one. Its
        // unit is the geometric mean of the two.
        let action = |i: usize| span[i] * span[i] / (problem.duration() * variances[i]);
        // A coordinate that others drive costs no more to move than they do.
        let driven = &problem.spread().driven;
        let most = (0..dim).filter(|&i| !driven[i]).map(action).fold(1e-3, f64::max);
        let actions = each(&|i| if driven[i] { most } else { action(i) });
        let weights = input_weights(&actions);
        let weighted = each(&|i| weights[i] * weights[i] * actions[i]);
        let unit = 0.5 * (weighted.iter().sum::<f64>() / dim as f64).sqrt();
        let length = each(&|i| span[i] / (Shape::reach(dim) * weights[i]));
        let gain = each(&|i| match settings.eta {
            Eta::Gradient => unit / length[i],
            Eta::General => unit / length[i] * variances[i].sqrt(),
        });
        Scales {
            centre: each(&|i| low[i] + span[i]),
            length,
            gain,
            sigmoids: settings.sigmoids,
            logarithmic,
        }
    }

    pub fn on<'t>(&self, tape: &'t Tape) -> Scales<Expr<'t>> {
        let [centre, length, gain] =
            [&self.centre, &self.length, &self.gain].map(|v| tape.constants(v));
        Scales {
            centre,
            length,
            gain,
            sigmoids: self.sigmoids,
            logarithmic: self.logarithmic.clone(),
        }
    }
}

/// How strongly each coordinate enters the network at first, with a mean square of one.
///
/// Among many coordinates, those that hardly travel would drown the few that do, so they count in
/// proportion to their action. A few coordinates all count alike.
fn input_weights(actions: &[f64]) -> Vec<f64> {
    let most = actions.iter().copied().fold(0.0, f64::max);
    let floor = dimension_discount(actions.len());
    let shares: Vec<f64> = actions.iter().map(|action| (action / most).max(floor)).collect();
    let size = (shares.iter().map(|share| share * share).sum::<f64>() / shares.len() as f64).sqrt();
    shares.iter().map(|share| share / size).collect()
}

impl<'t> Scales<Expr<'t>> {
    /// The network's inputs at `x`.
    ///
    /// Under multiplicative noise they grow only like a logarithm far from the centre. Otherwise
    /// the learned drift, σ(x) times a network, would grow fast enough to make stray paths explode.
    pub fn inputs(&self, problem: &Problem, x: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let scaled: Vec<_> = self.scaled(problem, x).map(|pair| pair.0).collect();
        let sigmoids = scaled.iter().flat_map(|&y| self.sigmoids_of(y).map(|pair| pair.0));
        scaled.iter().copied().chain(sigmoids).collect()
    }

    /// ∇ψ at `x`, from a gradient head's `output`.
    pub(super) fn gradient(
        &self,
        problem: &Problem,
        x: &[Expr<'t>],
        output: &[Expr<'t>],
    ) -> Vec<Expr<'t>> {
        let slope = |(i, (y, stretch)): (usize, (Expr<'t>, Expr<'t>))| {
            let others = self.sigmoids_of(y).zip(&output[x.len() + i * self.sigmoids..]);
            let total =
                others.fold(output[i], |total, ((_, slope), &output)| total + slope * output);
            self.gain[i] * total / stretch
        };
        self.scaled(problem, x).enumerate().map(slope).collect()
    }

    /// Each coordinate's own input, and the derivative of (x − centre)/length by it.
    fn scaled(
        &self,
        problem: &Problem,
        x: &[Expr<'t>],
    ) -> impl Iterator<Item = (Expr<'t>, Expr<'t>)> {
        let bent = problem.chain().is_multiplicative;
        x.iter().enumerate().map(move |(i, &x)| {
            let (x, slope) =
                if self.logarithmic.contains(&i) { (x.ln(), x) } else { (x, x.constant(1.0)) };
            let y = (x - self.centre[i]) / self.length[i];
            let stretch = (1.0 + (y / BEND).powi(2)).sqrt();
            if bent { (BEND * (y / BEND + stretch).ln(), slope * stretch) } else { (y, slope) }
        })
    }

    /// Steps at even distances across the band of one input, each with its derivative.
    ///
    /// The time network weighs every input directly, so these give ψ a sum of functions of single
    /// coordinates. Hidden layers would have to be very wide to learn that for many coordinates.
    fn sigmoids_of(&self, y: Expr<'t>) -> impl Iterator<Item = (Expr<'t>, Expr<'t>)> {
        let (count, reach) = (self.sigmoids as f64, Shape::reach(self.centre.len()));
        let width = 2.0 * reach / count;
        (0..self.sigmoids).map(move |index| {
            let s = y / width - (index as f64 + 0.5 - 0.5 * count);
            let root = 1.0 / (1.0 + s * s).sqrt();
            (0.5 * (s * root), 0.5 / width * root.powi(3))
        })
    }
}
