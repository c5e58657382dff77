//! One suite for every back end. Each must give the bits of the portable CPU kernels, which the
//! tests of `simd`, `tape` and `network` hold against independent arithmetic.

#[cfg(feature = "cuda")]
mod emulated;
mod kernels;
mod runs;

use crate::problem::{Device, Settings};
use crate::simd::InstructionSet;

/// Makes a test of each check for each back end.
macro_rules! suite {
    ($($module:ident::$check:ident,)*) => {
        mod cpu {
            $(#[test]
            fn $check() {
                super::$module::$check(super::Device::Cpu);
            })*
        }

        #[cfg(feature = "cuda")]
        mod gpu {
            $(#[test]
            #[ignore = "needs a GPU; `emulated` runs it on the stand-in"]
            fn $check() {
                super::$module::$check(super::Device::Cuda);
            })*
        }
    };
}

suite! {
    kernels::programs,
    kernels::normal_draws,
    kernels::forward_and_input_gradient,
    kernels::hessian_vector_products,
    kernels::iteration_in_f32,
    kernels::iteration_in_f64,
    kernels::wide_networks,
    kernels::many_coordinates,
    kernels::large_ensembles,
    kernels::long_grids,
    kernels::inner_steps,
    kernels::cases,
    kernels::exploration,
    kernels::ranges_of_steps,
    kernels::gradients_that_are_not_finite,
    kernels::guides_and_twists,
    runs::whole_bridge,
    runs::tangents,
    runs::whole_control_problem,
    runs::objectives,
    runs::whole_local_linear_bridge,
    runs::lost_paths,
    runs::whole_conditioned_run,
    runs::region_at_the_end,
    runs::underdamped_dynamics,
    runs::splitting,
}

/// Runs `work` with the reference's settings and with those of `device`, and requires the same
/// numbers, bit for bit. Only NaNs may differ among themselves. Returns the numbers.
#[track_caller]
fn agree(device: Device, work: impl Fn(Settings) -> Vec<f64>) -> Vec<f64> {
    let settings = Settings::new().seed(7).hidden(&[9, 5]).time_hidden(&[3]);
    let expected =
        work(settings.clone().device(Device::Cpu).instruction_set(InstructionSet::Portable));
    let found = work(settings.device(device));
    assert_eq!(found.len(), expected.len());
    for (i, (a, b)) in found.iter().zip(&expected).enumerate() {
        let same = a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan();
        assert!(same, "number {i} of {} differs: {a:e} against {b:e}", found.len());
    }
    found
}

/// Agreement on NaNs or on zeros would show little.
#[track_caller]
fn assert_telling(numbers: &[f64]) {
    assert!(numbers.iter().all(|x| x.is_finite()), "{numbers:?}");
    assert!(2 * numbers.iter().filter(|&&x| x != 0.0).count() > numbers.len(), "{numbers:?}");
}
