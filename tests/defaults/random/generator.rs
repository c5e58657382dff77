//! Each problem twice over: as formulas for the product, and as plain arithmetic for the truth.

use driftbridge::{Cost, End, Model, Problem};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::draws::log_uniform;

/// The second coordinate is unused in one dimension.
pub type Point = [f64; 2];

/// A well, or a hill if its height is positive.
#[derive(Clone, Copy, Debug)]
pub struct Bump {
    height: f64,
    centre: Point,
    /// One over twice its variance.
    sharpness: f64,
}

#[derive(Clone, Debug)]
pub enum Drift {
    /// Down a sum of Gaussian bumps in a quartic bowl, turned by `rotation` times a right angle.
    Wells { bumps: Vec<Bump>, rotation: f64 },
    /// FitzHugh and Nagumo's excitable system.
    Excitable { rate: f64, offset: f64, leak: f64 },
}

#[derive(Clone, Debug)]
pub enum Goal {
    Pin(Point),
    /// A terminal cost: the lesser of two bowls, the first of which has a price.
    Targets {
        centres: [Point; 2],
        sharpness: f64,
        price: f64,
    },
}

#[derive(Clone, Debug)]
pub struct RandomProblem {
    pub dim: usize,
    pub drift: Drift,
    /// Each coordinate's noise, which is multiplied by 1 + `ripple`·sin(2x).
    pub noise: Point,
    pub ripple: f64,
    pub start: Point,
    pub goal: Goal,
    pub horizon: f64,
    pub steps: usize,
}

const BOWL: f64 = 0.1;

fn near(rng: &mut impl Rng, centre: Point, reach: Point) -> Point {
    [0, 1].map(|i| centre[i] + reach[i] * rng.random_range(-1.0..1.0))
}

impl RandomProblem {
    /// A quarter are wells in one dimension, half are wells in two, and a quarter are excitable.
    pub fn new(seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        match seed % 4 {
            0 => RandomProblem::wells(rng, 1),
            3 => RandomProblem::excitable(rng),
            _ => RandomProblem::wells(rng, 2),
        }
    }

    fn wells(rng: &mut impl Rng, dim: usize) -> Self {
        let anywhere = |rng: &mut _| near(rng, [0.0; 2], [1.5, if dim == 2 { 1.5 } else { 0.0 }]);
        let mut bumps = Vec::new();
        for index in 0..rng.random_range(2..=5) {
            let sign = if index < 2 || rng.random_bool(0.5) { -1.0 } else { 1.0 };
            let (height, sharpness) =
                (sign * rng.random_range(0.4..2.5), log_uniform(rng, 0.8, 4.0));
            bumps.push(Bump { height, centre: anywhere(rng), sharpness });
        }
        let rotation =
            if dim == 2 && rng.random_bool(0.4) { rng.random_range(-1.0..1.0) } else { 0.0 };
        let [start, end] =
            [0, 1].map(|i| if rng.random_bool(0.7) { bumps[i].centre } else { anywhere(rng) });
        let (noise, horizon) = (log_uniform(rng, 0.12, 1.5), log_uniform(rng, 0.5, 12.0));
        let goal = if rng.random_bool(0.15) {
            let (sharpness, price) = (log_uniform(rng, 3.0, 40.0), rng.random_range(0.0..10.0));
            Goal::Targets { centres: [anywhere(rng), end], sharpness, price }
        } else {
            Goal::Pin(end)
        };
        let ripple = if rng.random_bool(0.15) { rng.random_range(0.1..0.4) } else { 0.0 };
        // Enough steps for the Euler chain to be stable.
        let stiffness =
            bumps.iter().map(|bump| 2.0 * bump.height.abs() * bump.sharpness).sum::<f64>();
        let steps =
            ((1.2 * horizon * (stiffness + 4.0)) as usize).clamp(rng.random_range(50..150), 500);
        RandomProblem {
            dim,
            drift: Drift::Wells { bumps, rotation },
            noise: [noise; 2],
            ripple,
            start,
            goal,
            horizon,
            steps,
        }
    }

    fn excitable(rng: &mut impl Rng) -> Self {
        let (rate, offset, leak) =
            (log_uniform(rng, 0.05, 0.2), rng.random_range(0.6..0.9), rng.random_range(0.5..0.9));
        let settle = |x: f64, _| x + 0.2 * (x - x * x * x / 3.0 - (x + offset) / leak);
        let x = (0..200).fold(-1.0, settle);
        let rest = [x, (x + offset) / leak];
        let end = match rng.random_range(0..4) {
            0 => near(rng, [1.6, 0.2], [0.3, 0.4]),
            1 => near(rng, [-1.6, 0.1], [0.2, 0.3]),
            _ => near(rng, rest, [0.3, 0.2]),
        };
        let (noise, horizon) = (log_uniform(rng, 0.06, 0.4), log_uniform(rng, 6.0, 50.0));
        RandomProblem {
            dim: 2,
            drift: Drift::Excitable { rate, offset, leak },
            noise: [noise, noise * rng.random_range(0.2..0.6)],
            ripple: 0.0,
            start: rest,
            goal: Goal::Pin(end),
            horizon,
            steps: ((7.0 * horizon) as usize).max(100),
        }
    }

    fn square(&self, a: Point, b: Point) -> f64 {
        (0..self.dim).map(|i| (a[i] - b[i]).powi(2)).sum()
    }

    pub fn drift_at(&self, x: Point) -> Point {
        match self.drift {
            Drift::Wells { ref bumps, rotation } => {
                let down = [0, 1].map(|i| {
                    let push = |b: &Bump| {
                        2.0 * b.sharpness
                            * b.height
                            * (x[i] - b.centre[i])
                            * (-b.sharpness * self.square(x, b.centre)).exp()
                    };
                    bumps.iter().map(push).sum::<f64>() - 4.0 * BOWL * x[i].powi(3)
                });
                [down[0] - rotation * down[1], down[1] + rotation * down[0]]
            }
            Drift::Excitable { rate, offset, leak } => {
                [x[0] - x[0].powi(3) / 3.0 - x[1], rate * (x[0] + offset - leak * x[1])]
            }
        }
    }

    pub fn noise_at(&self, x: Point) -> Point {
        self.noise.map(|noise| noise * (1.0 + self.ripple * (2.0 * x[0]).sin()))
    }

    pub fn terminal_cost(&self, x: Point) -> f64 {
        let Goal::Targets { centres, sharpness, price } = self.goal else { return 0.0 };
        (price + sharpness * self.square(x, centres[0])).min(sharpness * self.square(x, centres[1]))
    }

    fn names(&self) -> &[&str] {
        &["x", "y"][..self.dim]
    }

    fn square_formula(&self, centre: Point) -> String {
        let terms =
            self.names().iter().zip(centre).map(|(name, centre)| format!("({name} - {centre})^2"));
        format!("({})", terms.collect::<Vec<_>>().join(" + "))
    }

    fn drift_formulas(&self) -> Vec<String> {
        match self.drift {
            Drift::Wells { ref bumps, rotation } => {
                let down = self.names().iter().enumerate().map(|(i, name)| {
                    let push = |b: &Bump| {
                        let (factor, square) =
                            (2.0 * b.sharpness * b.height, self.square_formula(b.centre));
                        format!(
                            " + {factor}*({name} - {})*exp(-{}*{square})",
                            b.centre[i], b.sharpness
                        )
                    };
                    format!(
                        "(-{}*{name}^3{})",
                        4.0 * BOWL,
                        bumps.iter().map(push).collect::<String>()
                    )
                });
                match &down.collect::<Vec<_>>()[..] {
                    [x, y] => {
                        vec![format!("{x} - {rotation}*{y}"), format!("{y} + {rotation}*{x}")]
                    }
                    alone => alone.to_vec(),
                }
            }
            Drift::Excitable { rate, offset, leak } => {
                vec!["x - x^3/3 - y".into(), format!("{rate}*(x + {offset} - {leak}*y)")]
            }
        }
    }

    fn noise_formulas(&self) -> Vec<String> {
        self.noise[..self.dim]
            .iter()
            .map(|noise| format!("{noise}*(1 + {}*sin(2*x))", self.ripple))
            .collect()
    }

    fn cost_formula(&self, [first, second]: [Point; 2], sharpness: f64, price: f64) -> String {
        let [first, second] = [first, second].map(|centre| self.square_formula(centre));
        format!("min({price} + {sharpness}*{first}, {sharpness}*{second})")
    }

    pub fn problem(&self) -> Problem {
        let model = Model::builder(self.names().to_vec()).drift(self.drift_formulas());
        let model = model.diffusion_diagonal(self.noise_formulas()).build().unwrap();
        let end = match self.goal {
            Goal::Pin(end) => End::Pinned(end[..self.dim].to_vec()),
            Goal::Targets { centres, sharpness, price } => {
                End::Cost(Cost::terminal(self.cost_formula(centres, sharpness, price)))
            }
        };
        Problem::new(model, &self.start[..self.dim], end, self.horizon, self.steps).unwrap()
    }
}

/// The problem file.
impl std::fmt::Display for RandomProblem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (names, drift, noise) = (self.names(), self.drift_formulas(), self.noise_formulas());
        writeln!(f, "[model]\nstate = {names:?}\ndrift = {drift:?}\ndiffusion = {noise:?}\n")?;
        writeln!(f, "[bridge]\nstart = {:?}", &self.start[..self.dim])?;
        match self.goal {
            Goal::Pin(end) => writeln!(f, "end = {:?}", &end[..self.dim])?,
            Goal::Targets { centres, sharpness, price } => {
                writeln!(f, "terminal_cost = {:?}", self.cost_formula(centres, sharpness, price))?
            }
        }
        writeln!(f, "horizon = {}\nsteps = {}", self.horizon, self.steps)
    }
}
