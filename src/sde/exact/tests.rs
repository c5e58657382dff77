use approx::assert_relative_eq;
use proptest::prelude::*;

use super::bessel::{ASYMPTOTIC_FROM, Bessel};

#[test]
fn matches_forty_digit_values() {
    let table = include_str!("../../../tests/fixtures/reference/bessel.csv");
    assert_eq!(table.lines().count(), 43);
    for line in table.lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let ours = Bessel::new(row[0], row[1]).log_scaled;
        assert_relative_eq!(ours, row[2], epsilon = 1e-13, max_relative = 1e-13);
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(256))]

    #[test]
    fn the_two_methods_agree_where_they_meet(q in -0.99..49.99f64) {
        let z = (ASYMPTOTIC_FROM * ASYMPTOTIC_FROM - q * q).sqrt();
        let (series, debye) = (Bessel::series(q, z), Bessel::debye(q, z));
        assert_relative_eq!(series.log_scaled, debye.log_scaled, max_relative = 1e-13);
        assert_relative_eq!(series.ratio_over_z, debye.ratio_over_z, max_relative = 1e-13);
    }

    #[test]
    fn the_ratio_is_that_of_neighbouring_orders(q in -0.99..300.0, log_z in -10.0..10.0f64) {
        let z = log_z.exp();
        let (lower, upper) = (Bessel::new(q, z), Bessel::new(q + 1.0, z));
        let ratio = (upper.log_scaled - lower.log_scaled).exp();
        assert_relative_eq!(z * lower.ratio_over_z, ratio, max_relative = 1e-11);
    }
}
