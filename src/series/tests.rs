use approx::assert_relative_eq;
use ndarray::{Array1, array};

use super::optimise::{Curvature, Evaluation, Objective, search};
use crate::linear_algebra::{eigen, inverse, product, times_transpose};

#[test]
fn the_inverse_undoes_a_matrix_of_any_scale() {
    let matrix = array![[4e-20, 1e-10, 0.0], [1e-10, 3.0, 1e10], [0.0, 1e10, 2e20]];
    let product = times_transpose(&inverse(&matrix).unwrap(), &matrix);
    product.diag().iter().for_each(|&x| assert_relative_eq!(x, 1.0, epsilon = 1e-12));
    assert_eq!(inverse(&array![[1.0, 2.0], [2.0, 4.0]]), Err(1));
}

#[test]
fn eigenvectors_give_back_their_matrix() {
    let matrix = array![[2.0, -1.0, 0.3], [-1.0, 2.0, 5.0], [0.3, 5.0, -4.0]];
    let (values, vectors) = eigen(&matrix);
    let again = product(&(&vectors.t() * &values), &vectors);
    again.iter().zip(&matrix).for_each(|(a, b)| assert_relative_eq!(a, b, epsilon = 1e-12));
}

/// The regression `y = a (b − x) + σ ε`, whose maximum is known.
#[test]
fn the_search_finds_a_regression_from_every_corner() {
    let objective = |parameters: Array1<f64>| {
        let (a, b, sigma) = (parameters[0], parameters[1], parameters[2]);
        let mut point = Evaluation::empty(parameters);
        for (x, noise) in (0..40).flat_map(|x| [(f64::from(x), 2.0), (f64::from(x), -2.0)]) {
            let z = (0.05 * (12.0 - x) + noise - a * (b - x)) / sigma;
            let score = [z * (b - x) / sigma, z * a / sigma, (z * z - 1.0) / sigma];
            point.add(-0.5 * z * z - libm::log(sigma.abs()), &score);
        }
        point
    };
    for a in [-1.0, 0.0, 1e-3, 1.0, 50.0] {
        for b in [-100.0, 0.0, 0.1, 1e3] {
            for sigma in [0.01, 1.0, 100.0] {
                let evaluate = &mut |parameters| Ok(objective(parameters));
                let mut all = Objective { evaluate, curvature: Curvature::Guessed, accuracy: 1e-4 };
                let found =
                    search(&mut all, objective(array![a, b, sigma])).unwrap().point.parameters;
                let close = |(x, y): (&f64, f64)| (x / y - 1.0).abs() < 1e-2;
                assert!(found.iter().zip([0.05, 12.0, 2.0]).all(close), "{a} {b} {sigma}: {found}");
            }
        }
    }
}
