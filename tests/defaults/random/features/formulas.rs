//! A problem with features as the product takes it: through the builder, or as a problem file.

use std::fmt;

use driftbridge::{Cost, End, Mean, Model, Problem};

use super::problem::{Barrier, Base, Condition, Feature, FeatureProblem, Quantity, Side, Term};
use super::shape::offset;

/// A quantity's formula, and the times at which it counts.
enum Formula {
    AtEnd(String),
    Integral(&'static str),
}

impl Quantity {
    pub fn name(self) -> &'static str {
        match self {
            Quantity::EndSquare => "end_square",
            Quantity::Call { .. } => "call",
            Quantity::Digital { .. } => "digital",
            Quantity::SquareIntegral => "square_integral",
            Quantity::AbsoluteIntegral => "absolute_integral",
        }
    }

    fn formula(self) -> Formula {
        match self {
            Quantity::EndSquare => Formula::AtEnd("x^2".into()),
            Quantity::Call { strike } => Formula::AtEnd(format!("max({}, 0)", offset("x", strike))),
            Quantity::Digital { strike } => {
                Formula::AtEnd(format!("(1 + sign{})/2", offset("x", strike)))
            }
            Quantity::SquareIntegral => Formula::Integral("x^2"),
            Quantity::AbsoluteIntegral => Formula::Integral("abs(x)"),
        }
    }

    pub fn mean(self) -> Mean {
        match self.formula() {
            Formula::AtEnd(formula) => Mean::at_end(self.name(), formula),
            Formula::Integral(formula) => Mean::integral(self.name(), formula),
        }
    }
}

fn sum(terms: impl Iterator<Item = String>) -> String {
    terms.collect::<Vec<_>>().join(" + ").replace("+ -", "- ")
}

impl FeatureProblem {
    /// Strength times formula, for each feature that `formula` has one for.
    fn terms(&self, formula: fn(Term) -> Option<String>) -> impl Iterator<Item = String> {
        let scaled = move |own: &Feature| Some(format!("{}*{}", own.strength, formula(own.term)?));
        self.features.iter().filter_map(scaled)
    }

    fn drift_formula(&self) -> String {
        let base = match self.base {
            Base::Brownian { drift } => drift.to_string(),
            Base::OrnsteinUhlenbeck { rate, mean } => format!("{rate}*({mean} - x)"),
            Base::DoubleWell { rate, well } => format!("{rate}*x*(1 - (x/{well})^2)"),
        };
        sum([base].into_iter().chain(self.terms(|term| match term {
            Term::Drift(shape) => Some(shape.formula()),
            Term::PotentialBump(bell) => Some(bell.force_formula()),
            _ => None,
        })))
    }

    fn noise_formula(&self) -> String {
        let terms = self.terms(|term| match term {
            Term::Noise(shape) => Some(shape.formula()),
            Term::NoiseBump(bell) => Some(bell.formula("x")),
            _ => None,
        });
        terms.fold(self.noise.to_string(), |product, term| {
            format!("{product}*({})", sum(["1".into(), term].into_iter()))
        })
    }

    fn cost_formula(&self) -> Option<String> {
        let base = match self.condition {
            Condition::RunningCost { strength, centre } => {
                Some(format!("{strength}*{}^2", offset("x", centre)))
            }
            _ => None,
        };
        let all = sum(base.into_iter().chain(self.terms(|term| match term {
            Term::Cost { shape, centre } => {
                Some(format!("{}*{}^2", shape.formula(), offset("x", centre)))
            }
            Term::CostBump(bell) => Some(bell.formula("x")),
            _ => None,
        })));
        (!all.is_empty()).then_some(all)
    }

    /// The region that the condition names. A pin and a running cost have none.
    fn region_formula(&self) -> String {
        let moves = self.terms(|term| match term {
            Term::Barrier(shape) => Some(shape.formula()),
            _ => None,
        });
        let level = sum([self.condition.place().to_string()].into_iter().chain(moves));
        let relation = match self.condition {
            Condition::StayIn(Barrier { beyond: Side::Below, .. })
            | Condition::EndIn(Barrier { beyond: Side::Above, .. })
            | Condition::Reach(Barrier { beyond: Side::Above, .. }, _) => '>',
            _ => '<',
        };
        match self.condition {
            Condition::Reach(_, Some(window)) => {
                let (opens, width) = (window.opens, window.width);
                format!("x {relation} {level} and {opens} < t < {opens} + {width}")
            }
            _ => format!("x {relation} {level}"),
        }
    }

    pub fn problem(&self) -> driftbridge::Result<Problem> {
        let model = Model::builder(["x"]).drift([self.drift_formula()]);
        let model = model.diffusion(self.noise_formula()).build()?;
        let builder = Problem::builder(model).start(&[self.start]).horizon(self.horizon);
        let mut builder = match self.condition {
            Condition::Pin(end) => builder.end(End::Pinned(vec![end])),
            Condition::EndIn(_) => builder.end_in(self.region_formula()),
            Condition::StayIn(_) => builder.stay_in(self.region_formula()),
            Condition::Reach(..) => builder.reach(self.region_formula()),
            Condition::RunningCost { .. } => builder,
        };
        if let Some(cost) = self.cost_formula() {
            builder = builder.cost(Cost::terminal("0").running(cost));
        }
        self.means.iter().fold(builder, |builder, quantity| builder.mean(quantity.mean())).build()
    }
}

/// The problem file.
impl fmt::Display for FeatureProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (drift, noise) = (self.drift_formula(), self.noise_formula());
        writeln!(f, "[model]\nstate = [\"x\"]\ndrift = [{drift:?}]\ndiffusion = {noise:?}\n")?;
        writeln!(f, "[bridge]\nstart = [{:?}]\nhorizon = {:?}", self.start, self.horizon)?;
        match self.condition {
            Condition::Pin(end) => writeln!(f, "end = [{end:?}]")?,
            Condition::EndIn(_) => writeln!(f, "end_in = {:?}", self.region_formula())?,
            Condition::StayIn(_) => writeln!(f, "stay_in = {:?}", self.region_formula())?,
            Condition::Reach(..) => writeln!(f, "reach = {:?}", self.region_formula())?,
            Condition::RunningCost { .. } => {}
        }
        if let Some(cost) = self.cost_formula() {
            writeln!(f, "running_cost = {cost:?}")?;
        }
        if !self.means.is_empty() {
            writeln!(f, "\n[sample.means]")?;
        }
        self.means.iter().try_for_each(|quantity| match (quantity.name(), quantity.formula()) {
            (name, Formula::AtEnd(formula)) => writeln!(f, "{name} = {formula:?}"),
            (name, Formula::Integral(formula)) => {
                writeln!(f, "{name} = {{ integral = {formula:?} }}")
            }
        })
    }
}
