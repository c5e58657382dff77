use proptest::prelude::*;
use rand::{Rng, RngCore};

use super::*;
use crate::testing::seeded;

fn both() -> [Isa; 2] {
    [Isa::at_most(InstructionSet::Portable), Isa::detect()]
}

fn random_rows<T: Real>(rng: &mut impl Rng, count: usize) -> Vec<Row<T>> {
    let mut rows = vec![Row::ZERO; count];
    flat_mut(&mut rows).fill_with(|| T::from_f64(rng.random_range(-1.0..1.0)));
    rows
}

fn product_equals_scalar_loop<T: Real>(seed: u64, height: usize, depth: usize) {
    let rng = &mut stream(seed, Purpose::Pilot, 0);
    let numbers = random_rows::<T>(rng, height * depth + height);
    let (matrix, rest) = flat(&numbers).split_at(height * depth);
    let (rows, before) = (random_rows::<T>(rng, depth), random_rows::<T>(rng, height));
    for isa in both() {
        for start in [Start::Zero, Start::Bias(&rest[..height]), Start::Output] {
            let mut out = before.clone();
            product(isa, &[Term { matrix, rows: &rows }; 2], start, &mut out);
            for i in 0..height {
                let expected = Row::from_fn(|lane| {
                    let first = match start {
                        Start::Zero => T::ZERO,
                        Start::Bias(bias) => bias[i],
                        Start::Output => before[i].0[lane],
                    };
                    let order = (0..depth).chain(0..depth);
                    order.fold(first, |sum, k| matrix[i * depth + k].fma(rows[k].0[lane], sum))
                });
                assert_eq!(out[i], expected);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn products_equal_the_scalar_loop(seed: u64, height in 1..24usize, depth in 0..20usize) {
        product_equals_scalar_loop::<f32>(seed, height, depth);
        product_equals_scalar_loop::<f64>(seed, height, depth);
    }

    #[test]
    fn transposing_swaps_rows_and_lanes(seed: u64) {
        let from: [_; LANES] =
            random_rows::<f32>(&mut stream(seed, Purpose::Pilot, 0), LANES).try_into().unwrap();
        for isa in both() {
            let mut to = [Row::ZERO; LANES];
            f32::transpose(isa, &from, &mut to);
            for (i, row) in to.iter().enumerate() {
                prop_assert_eq!(*row, Row::from_fn(|j| from[j].0[i]));
            }
        }
    }

    #[test]
    fn lanes_follow_the_scalar_generator(seed: u64, first: u64, lane in 0..LANES) {
        let mut streams = Streams::new(seed, Purpose::Sampling, first);
        let mut scalar = stream(seed, Purpose::Sampling, first.wrapping_add(lane as u64));
        for _ in 0..20 {
            let expected = 1.0 - (scalar.next_u64() >> 12) as f64 / (1u64 << 52) as f64;
            prop_assert_eq!(streams.uniform().0[lane], expected);
        }
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn functions_match_libm(unit in -1.0..1.0f64, decade in -8..7i32, wide in -700.0..700.0f64) {
        let close = |a: f64, b: f64| (a - b).abs() <= 4.0 * f64::EPSILON * b.abs();
        let x = unit * 10f64.powi(decade);
        let (sin, cos) = math::sin_cos(x);
        prop_assert!(close(sin, libm::sin(x)) && close(cos, libm::cos(x)));
        prop_assert!(close(math::atan(x), libm::atan(x)));
        prop_assert!(close(math::exp(wide), libm::exp(wide)));
        for y in [x.abs(), libm::exp(wide), 1.0 + 0.4 * unit] {
            prop_assert!(close(math::ln(y), libm::log(y)));
        }
        let z = (30.0 * unit) as f32;
        let exact = f64::from(z).sigmoid();
        prop_assert!((f64::from(z.sigmoid()) - exact).abs() < 1e-6 * exact);
    }
}

#[test]
fn functions_keep_their_special_values() {
    assert_eq!([-1e9, 0.0, 710.0].map(math::exp), [0.0, 1.0, f64::INFINITY]);
    assert_eq!(math::exp(-740.0), libm::exp(-740.0));
    assert_eq!([0.0, 1.0, f64::INFINITY].map(math::ln), [f64::NEG_INFINITY, 0.0, f64::INFINITY]);
    assert!((math::ln(1e-320) - libm::log(1e-320)).abs() < 1e-12);
    assert_eq!([math::pow(0.0, 1.5), math::pow(0.0, 0.0)], [0.0, 1.0]);
    assert_eq!([2.0, 3.0, -1.0].map(|y| math::pow(-1.0, y)), [1.0, -1.0, -1.0]);
    assert!(math::pow(-2.0, 2.5).is_nan());
    assert!(math::ln(-1.0).is_nan() && math::sin_cos(f64::INFINITY).0.is_nan());
    assert!([math::exp, math::ln, math::atan].iter().all(|f| f(f64::NAN).is_nan()));
}

#[test]
fn normal_draws_pass_a_ks_test_with_the_same_bits_on_every_set() {
    let [mut portable, fast] = both().map(|isa| {
        let mut rows = vec![Row::ZERO; 4001];
        Streams::new(1, Purpose::Sampling, 0).normals(isa, &mut rows);
        flat(&rows).to_vec()
    });
    assert_eq!(portable, fast);
    portable.sort_by(f64::total_cmp);
    let n = portable.len() as f64;
    let distance = portable.iter().enumerate().fold(0f64, |most, (i, &z)| {
        most.max((0.5 * libm::erfc(-z / std::f64::consts::SQRT_2) - i as f64 / n).abs())
    });
    assert!(distance * n.sqrt() < 1.63, "the 1% point is exceeded: {distance}");
}
