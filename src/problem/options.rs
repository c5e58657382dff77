//! The choices that settings can make.

/// How the chain takes a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Euler–Maruyama in the states themselves, reflected at their bounds.
    Euler,
    /// The exact step of the model linearised at the step's start, in variables that make the noise
    /// constant where a bound allows it. It is of second order for such noise, and is stable for
    /// stiff and oscillating drifts.
    LocalLinear,
    /// The splitting of OpenMM's `LangevinMiddleIntegrator`, with constraints. It is the scheme of
    /// [underdamped dynamics](crate::molecule::ForceField::underdamped), and of nothing else.
    LangevinMiddle,
}

/// The auxiliary drift b̃ of the target recursion. It changes variance and stability, and not the
/// fixed point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Objective {
    /// b̃ = 0.
    Sc1,
    /// b̃ = −b.
    Sc2,
    /// b̃ = −κb.
    Kappa(f64),
    /// Any b̃: a formula for each coordinate. With costs this is unweighted SOCM.
    Auxiliary(Vec<String>),
    /// [`Objective::Sc1`], by default with [`Schedule::Endpoint`] and without STL.
    AdjointMatching,
    /// b̃ = σσᵀu, the controlled process itself, whose Jacobian contracts.
    Controlled,
    /// [`Objective::Controlled`], with each step's base terms left out of that step's own target.
    /// The fixed point is then the control of the Euler chain itself, however large the step.
    Chain,
}

/// How a target weighs the controls at later times.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Schedule {
    /// Only the next step: λ = 0.
    NextStep,
    /// All later times alike.
    Average,
    /// Only the end: λ = 1.
    Endpoint,
    /// A weight α(t) ≥ 0, as a formula in `t`.
    Custom(String),
}

/// The part of the drift that pulls toward the end without being learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guide {
    /// (x_T − x)/(T − t).
    Straight,
    /// [`Guide::Straight`], times each coordinate's noise at x over its mean at x and x_T. It is
    /// the same for additive noise, and fades where the noise does.
    Natural,
    /// The bridge of the chain in which each coordinate's drift is linear, with its mean slope on
    /// the way to the end. It is exact for independent Ornstein–Uhlenbeck processes.
    Linear,
    /// [`Guide::Straight`], but over the last 200 steps the bridge of the chain linearised at the
    /// pin, with each normal mode's own variance under [`Covariance::Shrunk`]. It suits a stiff
    /// potential with constant diagonal noise.
    Modal,
}

/// The covariance of a sampled step, in units of σσᵀ dt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Covariance {
    /// The identity: plain Euler–Maruyama.
    Plain,
    /// (N − k − 1)/(N − k) at step k of N, as in a Brownian bridge.
    Shrunk,
    /// From the Jacobian of the learned control. It costs a Hessian-vector product per coordinate.
    Hessian,
}

/// How the learning rate changes over the iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decay {
    /// It stays.
    Constant,
    /// It falls along half a cosine, or as one over the iterations if their number is left open.
    Cosine,
}

/// The arithmetic of the network. States and weights are always `f64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// Single precision.
    F32,
    /// Double precision.
    F64,
}

/// Where training and sampling run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// The GPU if there is one that can run the problem and the work fills it, and otherwise the CPU.
    Auto,
    /// The CPU.
    Cpu,
    /// An NVIDIA GPU. This needs the feature `cuda`.
    Cuda,
}
