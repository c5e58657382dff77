//! Bridges known in closed form or by quadrature, to check learned ones against.
//!
//! Each type gives the continuous-time log transition density `log p` and the bridge's control
//! `u = ∂ₓ log p`. The bridge's drift is `b + σ² u`.
//!
//! ```
//! use driftbridge::exact::{Kolmogorov, Ou};
//!
//! let closed = Ou::new(2.0, 0.0, 0.5)?;
//! let solved = Kolmogorov::solve(|_, x| -2.0 * x, |_, _| 0.5, -2.0..=3.0, 1.0, 1.0, 200)?;
//! assert!((solved.log_density(0.0, 0.3)? - closed.log_density(1.0, 0.3, 1.0)?).abs() < 1e-3);
//! # Ok::<(), driftbridge::Error>(())
//! ```

mod bessel;
mod checks;
mod cir;
mod kolmogorov;
mod ou;
#[cfg(test)]
mod tests;

pub use cir::Cir;
pub use kolmogorov::Kolmogorov;
pub use ou::Ou;
