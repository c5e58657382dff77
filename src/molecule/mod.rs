//! Small molecules, in vacuum or implicit solvent.
//!
//! Units are OpenMM's: nm, ps, daltons, kJ/mol, kelvin and radians. With the `files` feature,
//! `store::molecule` reads force fields and structures from OpenMM's files.
//!
//! ```
//! use driftbridge::molecule::{ForceField, align};
//! use driftbridge::{Problem, Settings};
//!
//! let water = ForceField::builder(&[16.0, 1.0, 1.0])?
//!     .bond([0, 1], 0.096, 4.6e5)?
//!     .bond([0, 2], 0.096, 4.6e5)?
//!     .angle([1, 0, 2], 1.82, 837.0)?
//!     .build();
//! let square = [[0.0; 3], [0.1, 0.0, 0.0], [0.0, 0.1, 0.0]];
//! let start = water.minimise(&square)?;
//! assert!(water.energies(&start)?[0].total() < 1e-6);
//! let end = align(&square, &start, water.masses())?;
//!
//! let model = water.langevin(300.0, 1.0)?;
//! let problem = Problem::bridge(model, start.as_flattened(), end.as_flattened(), 1e-4, 100)?;
//! let paths = problem.train(&Settings::new().iterations(10))?.sample(16)?;
//! assert_eq!(paths.states().dim(), (16, 101, 9));
//! # Ok::<(), driftbridge::Error>(())
//! ```

mod bonded;
mod cmap;
mod descriptors;
mod elements;
mod field;
mod fourier;
pub(crate) mod geometry;
pub(crate) mod langevin;
mod minimise;
pub(crate) mod nonbonded;
mod record;
mod skeleton;
mod smoothing;
pub(crate) mod solvent;
pub(crate) mod spline;
pub(crate) mod terms;
pub(crate) mod topology;
mod variables;
mod vector;

pub use field::{Energy, ForceField};
pub use geometry::{Position, align, dihedral};
pub use smoothing::savitzky_golay;
pub use terms::ForceFieldBuilder;
pub use variables::CollectiveVariable;
