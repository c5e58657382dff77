//! The law of a reading, given the state.

use std::f64::consts::{PI, TAU};

use crate::tape::Expr;

/// The law of a reading. Each argument is a formula of the state, the time and the parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Distribution {
    pub(crate) family: Family,
    /// In the order of [`Family::keys`].
    pub(crate) formulas: Vec<String>,
}

impl Distribution {
    /// If `sd` is zero, the reading is exact.
    pub fn normal(mean: impl ToString, sd: impl ToString) -> Self {
        Distribution { family: Family::Normal, formulas: vec![mean.to_string(), sd.to_string()] }
    }

    /// `mean` is that of the reading itself, and `sd` that of its logarithm.
    pub fn log_normal(mean: impl ToString, sd: impl ToString) -> Self {
        Distribution { family: Family::LogNormal, ..Distribution::normal(mean, sd) }
    }

    /// Counts whose variance is their mean.
    pub fn poisson(mean: impl ToString) -> Self {
        Distribution { family: Family::Poisson, formulas: vec![mean.to_string()] }
    }

    /// Counts whose variance is mean + mean²/size.
    pub fn negative_binomial(mean: impl ToString, size: impl ToString) -> Self {
        Distribution { family: Family::NegativeBinomial, ..Distribution::normal(mean, size) }
    }

    /// Successes in `trials` trials, each with the chance mean/trials.
    pub fn binomial(mean: impl ToString, trials: impl ToString) -> Self {
        Distribution { family: Family::Binomial, ..Distribution::normal(mean, trials) }
    }

    /// `mean` plus `sd` times a Student's t with `df` degrees of freedom.
    pub fn student_t(mean: impl ToString, sd: impl ToString, df: impl ToString) -> Self {
        let formulas = vec![mean.to_string(), sd.to_string(), df.to_string()];
        Distribution { family: Family::StudentT, formulas }
    }

    /// Any log density. The formula calls the reading `value`, or by the observation's name.
    pub fn log_density(formula: impl ToString) -> Self {
        Distribution { family: Family::Formula, formulas: vec![formula.to_string()] }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Normal,
    LogNormal,
    Poisson,
    NegativeBinomial,
    Binomial,
    StudentT,
    Formula,
}

impl Family {
    /// Its arguments, as a problem file names them.
    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Family::Normal | Family::LogNormal => &["mean", "sd"],
            Family::Poisson => &["mean"],
            Family::NegativeBinomial => &["mean", "size"],
            Family::Binomial => &["mean", "trials"],
            Family::StudentT => &["mean", "sd", "df"],
            Family::Formula => &["log_density"],
        }
    }

    /// The mean and the variance of a reading, if they are known. Student's t has its squared scale
    /// where it has no variance.
    pub fn moments(self, arguments: &[f64]) -> Option<[f64; 2]> {
        let (mean, second) = (arguments[0], arguments[arguments.len().min(2) - 1]);
        let variance = match self {
            Family::StudentT if arguments[2] > 2.0 => {
                second * second * arguments[2] / (arguments[2] - 2.0)
            }
            Family::Normal | Family::StudentT => second * second,
            Family::LogNormal => mean * mean * libm::expm1(second * second),
            Family::Poisson => mean,
            Family::NegativeBinomial => mean + mean * mean / second,
            Family::Binomial => mean * (1.0 - mean / second),
            Family::Formula => return None,
        };
        Some([mean, variance])
    }

    pub fn is_count(self) -> bool {
        matches!(self, Family::Poisson | Family::NegativeBinomial | Family::Binomial)
    }

    /// The log density of the reading `y`. It takes the logarithm of whatever must be positive for
    /// the mean to be possible by `ln`, which a search extends to negative numbers.
    pub fn log_density<'t>(
        self,
        y: Expr<'t>,
        arguments: &[Expr<'t>],
        ln: impl Fn(Expr<'t>) -> Expr<'t>,
    ) -> Expr<'t> {
        let (mean, second) = (arguments[0], arguments[arguments.len().min(2) - 1]);
        let normal =
            |miss: Expr<'t>| -0.5 * ((miss / second).powi(2) + (TAU * second * second).ln());
        let ln_factorial = |count: Expr<'t>| (count + 1.0).ln_gamma();
        match self {
            Family::Normal => normal(y - mean),
            Family::LogNormal => normal(y.ln() - ln(mean) + 0.5 * second * second) - y.ln(),
            Family::Poisson => y * ln(mean) - mean - ln_factorial(y),
            Family::NegativeBinomial => {
                (y + second).ln_gamma() - second.ln_gamma() - ln_factorial(y)
                    + second * second.ln()
                    + y * ln(mean)
                    - (y + second) * (second + mean.max(mean.constant(0.0))).ln()
            }
            Family::Binomial => {
                ln_factorial(second) - ln_factorial(y) - ln_factorial(second - y)
                    + y * ln(mean)
                    + (second - y) * ln(second - mean)
                    - second * ln(second)
            }
            Family::StudentT => {
                let (df, square) = (arguments[2], ((y - mean) / second).powi(2));
                (0.5 * df + 0.5).ln_gamma()
                    - (0.5 * df).ln_gamma()
                    - 0.5
                        * ((PI * df * second * second).ln() + (df + 1.0) * (1.0 + square / df).ln())
            }
            Family::Formula => mean,
        }
    }
}
