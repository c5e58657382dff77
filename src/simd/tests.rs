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
                    order.fold(first, |sum, k| {
                        matrix[i * depth + k].fma(rows[k].0[lane], sum, Fma::Native)
                    })
                });
                assert_eq!(out[i], expected);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn products_equal_the_scalar_loop(seed: u64, height in 1..24usize, depth in 0..40usize) {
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
    assert!(math::pow(-2f64, 2.5).is_nan());
    assert!(math::ln(-1f64).is_nan() && math::sin_cos(f64::INFINITY).0.is_nan());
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

/// The bits, with all NaNs alike.
fn bits(x: impl Real) -> u64 {
    Some(x.to_f64()).filter(|x| !x.is_nan()).map_or(u64::MAX, f64::to_bits)
}

/// A number with so many bits of fraction and such a largest exponent: special, or of any size, or near
/// one. Its fraction is mostly runs of equal bits, so that sums fall on ties or just beside them.
fn awkward(rng: &mut impl Rng, fraction: u32, largest: i32) -> f64 {
    let sign = if rng.random() { 1.0 } else { -1.0 };
    let exponent = match rng.random_range(0..32) {
        0 => return sign * [0.0, 0.0, f64::INFINITY, f64::NAN][rng.random_range(0..4)],
        1..6 => rng.random_range(-largest - fraction as i32..=largest),
        6..10 => {
            [-largest, -largest / 2, largest / 2][rng.random_range(0..3)]
                + rng.random_range(-30..30)
        }
        _ => rng.random_range(-2..=2) * rng.random_range(0..=fraction as i32 / 2 + 2),
    };
    let runs = (0..rng.random_range(0..4)).map(|_| (1u64 << rng.random_range(0..=fraction)) - 1);
    let runs = runs.fold(0, |all, run| all ^ run);
    let digits = if rng.random_ratio(1, 4) { rng.next_u64() >> (64 - fraction) } else { runs };
    sign * libm::scalbn((digits | 1 << fraction) as f64, exponent - fraction as i32)
}

/// Operands of a multiply-add: any, some that cancel, and some whose product is a hair less than half
/// a unit in the last place of the term, where rounding twice goes wrong.
fn operands<T: Real>(rng: &mut impl Rng, fraction: u32, largest: i32) -> [[T; 3]; 4] {
    let [a, b, c] = [(); 3].map(|()| T::from_f64(awkward(rng, fraction, largest)));
    let half_unit = libm::ilogb(c.to_f64()).clamp(1 - largest, largest) - fraction as i32 - 1;
    let hair = libm::scalbn(rng.random_range(0..200).into(), -(fraction as i32));
    let first = half_unit / 2 + rng.random_range(-20..20);
    let [above, below] = [(1.0 + hair, first), (1.0 - hair, half_unit - first)]
        .map(|(digits, exponent)| T::from_f64(libm::scalbn(digits, exponent)));
    [[a, b, c], [a, b, T::ZERO - a * b], [a, b, c - a * b], [above, below, c]]
}

/// Returns how many of the cases would be wrong if they were rounded to `f64` first.
fn emulation_is_exact<T: Real>(
    (fraction, largest): (u32, i32),
    of_rows: impl Fn(&Row<T>, &Row<T>, &Row<T>) -> Row<T>,
) -> usize {
    let (rng, mut double_roundings) = (&mut stream(1, Purpose::Pilot, 0), 0);
    for [a, b, c] in (0..20_000).flat_map(|_| operands::<T>(rng, fraction, largest)) {
        // All lanes are alike, so that no awkward neighbour sends a lane the sure way.
        let (rows, mut product) = ([a, b, c].map(Row::splat), [Row::splat(c)]);
        T::add_emulated(&[a], &rows[1..2], &mut product);
        let found = [
            a.fma(b, c, Fma::Emulated),
            of_rows(&rows[0], &rows[1], &rows[2]).0[5],
            product[0].0[10],
        ];
        let exact = a.fma(b, c, Fma::Native);
        assert_eq!(found.map(bits), [bits(exact); 3], "{a:?} {b:?} {c:?}");
        let twice = T::from_f64(a.to_f64() * b.to_f64() + c.to_f64());
        double_roundings += usize::from(bits(twice) != bits(exact));
    }
    double_roundings
}

#[test]
fn emulated_multiply_adds_have_the_bits_of_true_ones() {
    assert!(emulation_is_exact((23, 127), fma::single_row) > 2000);
    assert!(emulation_is_exact((52, 1023), fma::double_row) > 2000);
}

/// The running sum overflows and comes back, or is rounded among the subnormal numbers.
#[test]
fn emulated_products_keep_to_the_range_of_f32() {
    for (weights, number) in [([2e19, -2e19], 2e19), ([1e-23; 2], 6e-23f32)] {
        let mut out = [Row::ZERO];
        f32::add_emulated(&weights, &[Row::splat(number); 2], &mut out);
        assert_eq!(out[0], Row::splat(weights[1].mul_add(number, weights[0] * number)));
    }
}

#[test]
fn emulated_functions_have_the_same_bits_on_awkward_numbers() {
    fn all<N: Number>(x: N, y: N) -> [N; 7] {
        let (sin, cos) = math::sin_cos(x);
        [math::exp(x), math::ln(x), sin, cos, math::atan(x), math::pow(x, y), math::sigmoid_f64(x)]
    }
    let rng = &mut stream(3, Purpose::Pilot, 0);
    for _ in 0..300 {
        let [x, y] = [(); 2].map(|()| Row([(); LANES].map(|()| awkward(rng, 52, 1023))));
        let (found, z) = (all(Emulated(x), Emulated(y)), x.0.map(|x| x as f32));
        for lane in 0..LANES {
            assert_eq!(found.map(|row| bits(row.0.0[lane])), all(x.0[lane], y.0[lane]).map(bits));
        }
        assert_eq!(f32::sigmoid_emulated(Row(z)).0, z.map(Real::sigmoid));
    }
}

#[test]
fn islands_of_different_purposes_share_no_resampling_draws() {
    use rand::Rng;
    let purposes = [Purpose::Sampling, Purpose::Pilot, Purpose::Training(0), Purpose::Training(1)];
    let generators = purposes
        .into_iter()
        .flat_map(|purpose| [resampling, choices, stream].map(|of| of(0, purpose, 0)));
    let draws: std::collections::HashSet<u64> = generators.map(|mut rng| rng.random()).collect();
    assert_eq!(draws.len(), 12);
}
