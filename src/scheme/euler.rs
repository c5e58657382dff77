//! The Euler–Maruyama scheme.

use super::Transition;
use crate::sde::Coefficients;
use crate::tape::Expr;

/// m = x + b dt and S = σ√dt.
pub(super) fn transition<'t>(x: &[Expr<'t>], at: Coefficients<'t>, dt: Expr<'t>) -> Transition<'t> {
    Transition {
        from: x.to_vec(),
        shift: at.drift.iter().map(|&drift| drift * dt).collect(),
        noise: at.diffusion.with_rows_scaled(|_| dt.sqrt()),
    }
}
