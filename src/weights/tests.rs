use approx::assert_abs_diff_eq;

use super::{Coverage, Estimate, Evidence, Trial, Warning};

/// Evenly spread quantiles of weights with a Pareto tail, each raised by `floor`.
fn raised(count: u32, shape: f64, floor: f64) -> Estimate {
    let uniform = |i: u32| (f64::from(i) * 0.618_033_988_749_894_9).fract();
    Estimate::of(&(1..=count).map(|i| (floor + uniform(i).powf(-shape)).ln()).collect::<Vec<_>>())
}

fn pareto(count: u32, shape: f64) -> Estimate {
    raised(count, shape, 0.0)
}

/// The values are those of `psislw` in ArviZ 0.23.4.
#[test]
fn the_pareto_shape_matches_an_independent_implementation() {
    for (count, shape, expected) in [
        (30, 0.3, 0.340_043_826_802_284_8),
        (100, 0.6, 0.572_946_074_786_170_3),
        (1000, 0.2, 0.212_000_688_096_409_26),
        (4000, 0.9, 0.831_693_814_140_547_4),
    ] {
        assert_abs_diff_eq!(pareto(count, shape).pareto_k.unwrap(), expected, epsilon = 1e-9);
    }
}

#[test]
fn fewer_paths_tolerate_a_lighter_tail() {
    let is_heavy = |estimate: Estimate| estimate.warnings().contains(&Warning::HeavyTail);
    assert!(raised(100, 0.6, 20.0).largest_weight < 3.0 && is_heavy(raised(100, 0.6, 20.0)));
    assert!(!is_heavy(pareto(4000, 0.6)) && is_heavy(pareto(4000, 0.9)));
}

#[test]
fn weights_that_differ_only_by_rounding_have_no_tail() {
    assert_eq!(pareto(4000, 1e-12).pareto_k, None);
}

#[test]
fn evidence_beyond_the_weights_is_warned_of() {
    let log_weights: Vec<f64> = (0..400).map(|i| 3.5 * f64::from(i) / 400.0).collect();
    let plain = Estimate::of(&log_weights);
    let trial =
        |above: f64| vec![Trial { log_density: plain.log_density + above, standard_error: 0.05 }];
    let none = Evidence::default;
    for (evidence, warnings) in [
        (Evidence { trials: trial(0.1), ..none() }, &[][..]),
        (Evidence { trials: trial(-3.0), ..none() }, &[]),
        (Evidence { trials: trial(0.4), ..none() }, &[Warning::EstimatesDisagree]),
        (Evidence { coverage: Coverage::StillFinding, ..none() }, &[Warning::SearchUnfinished]),
        (Evidence { coverage: Coverage::NotSearched, ..none() }, &[Warning::NotSearched]),
        (Evidence { budget_spent: true, ..none() }, &[Warning::BudgetSpent]),
    ] {
        assert_eq!(evidence.estimate(&log_weights).warnings(), warnings, "{plain:?}");
    }
}

#[test]
fn a_tail_that_cannot_be_fitted_is_warned_of_unless_it_is_harmless() {
    let spiked = |height: f64| Estimate::of(&[vec![0.0; 1990], vec![height; 10]].concat());
    assert_eq!((spiked(3.0).pareto_k, spiked(3.0).warnings()), (None, vec![Warning::TailUnknown]));
    assert!(spiked(0.1).warnings().is_empty() && spiked(0.0).warnings().is_empty());
}
