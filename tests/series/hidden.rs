//! Hidden states, against the Kalman filter and smoother and against known paths.

use std::ops::ControlFlow;

use approx::assert_abs_diff_eq;
use driftbridge::ndarray::{Array1, Array2, array};
use driftbridge::series::{Options, Series, StateSpace};
use driftbridge::{Distribution, ErrorKind, Initial, Model, Place, Stage};
use rand::Rng;

use crate::kalman::{Belief, Linear, combination};
use crate::scalar;
use crate::simulated::{NEURON, generator, neuron, neuron_space, normal};

/// x reverts at the rate `a` toward a hidden y, which reverts as fast and has the noise `s`. The
/// first column reads a combination with the error `e`, and the second reads y with a known one.
struct Case {
    /// The noise that x has of its own.
    own: f64,
    weights: [f64; 2],
    known: f64,
    truth: [f64; 3],
}

impl Case {
    fn linear(&self, &[a, s, _]: &[f64; 3]) -> Linear {
        Linear {
            slopes: array![[-a, a], [0.0, -a]],
            force: array![0.0, 0.0],
            noise: array![[self.own, 0.0], [0.0, s]],
        }
    }

    fn readings(&self, at: &[f64; 3]) -> [([f64; 2], f64); 2] {
        [(self.weights, at[2]), ([0.0, 1.0], self.known)]
    }

    fn space(&self, start: [f64; 3]) -> StateSpace {
        let builder = Model::builder(["x", "y"]).drift(["a*(y - x)", "-a*y"]);
        let builder = builder.diffusion_diagonal([self.own.to_string(), "s".into()]);
        let model = ["a", "s", "e"]
            .into_iter()
            .zip(start)
            .fold(builder, |all, (name, x)| all.parameter(name, x));
        StateSpace::new(model.build().unwrap())
            .initial(Initial::normal([0, 0], [1, 1]))
            .observe("mixed", Distribution::normal(combination(&self.weights, &["x", "y"]), "e"))
            .observe("second", Distribution::normal("y", self.known))
    }

    /// Each reading is drawn given those before it.
    fn series(&self, individuals: usize, rng: &mut impl Rng) -> Series {
        let (mut times, mut values, mut names) = (Vec::new(), Vec::new(), Vec::new());
        for individual in 0..individuals {
            let (mut belief, mut time) = (Belief::independent(&[0.0; 2], &[1.0; 2]), 0.0);
            for row in 0..120 / individuals {
                let gap = f64::from(row > 0) * rng.random_range(0.5..1.5);
                belief.advance(&self.linear(&self.truth), gap);
                time += gap;
                for ((weights, sd), kept) in self.readings(&self.truth).into_iter().zip([0.85, 0.5])
                {
                    let (mean, _, variance) = belief.predict(&weights, sd);
                    let value = if rng.random_bool(kept) {
                        mean + variance.sqrt() * normal(rng)
                    } else {
                        f64::NAN
                    };
                    if !value.is_nan() {
                        belief.read(&weights, sd, value);
                    }
                    values.push(value);
                }
                times.push(time);
                names.push(individual.to_string());
            }
        }
        Series::grouped(times, Array2::from_shape_vec((names.len(), 2), values).unwrap(), names)
            .unwrap()
    }

    /// The log likelihood and the residuals.
    fn filter(&self, series: &Series, at: &[f64; 3]) -> (f64, Array2<f64>) {
        let (mut total, mut residuals, times) = (0.0, series.values().to_owned(), series.times());
        for rows in series.individuals().iter().map(|each| each.rows.clone()) {
            let mut belief = Belief::independent(&[0.0; 2], &[1.0; 2]);
            for row in rows.clone() {
                belief.advance(&self.linear(at), times[row] - times[row.max(rows.start + 1) - 1]);
                let before = belief.clone();
                for ((weights, sd), value) in
                    self.readings(at).into_iter().zip(residuals.row_mut(row))
                {
                    total += if value.is_nan() { 0.0 } else { belief.read(&weights, sd, *value) };
                    let (mean, _, variance) = before.predict(&weights, sd);
                    *value = (*value - mean) / variance.sqrt();
                }
            }
        }
        (total, residuals)
    }
}

#[test]
fn random_linear_models_match_the_kalman_filter() {
    for (seed, slope) in (0..).zip([0.02f64, 0.1, 0.4, 0.7, 0.9, 0.97, 0.99, 0.999]) {
        let (rng, a) = (&mut generator(seed), -slope.ln());
        let noise = (2.0 * a).sqrt().max(0.2);
        let case = Case {
            own: [0.0, 0.5][seed as usize % 2] * noise,
            weights: [rng.random_range(0.5..2.0), rng.random_range(-1.0..1.0)],
            known: [0.3, 0.0, 0.1][seed as usize % 3],
            truth: [a, noise, rng.random_range(0.3..0.6)],
        };
        let series = case.series([1, 4, 12][seed as usize / 2 % 3], rng);
        let found =
            case.space([0.3, 1.0, 1.0]).fit(&series, &Options::default().seed(seed)).unwrap();
        assert_eq!(found.warnings, [""; 0], "{seed}");
        let top = Array1::from_iter(found.parameters.iter().map(|own| own.estimate));
        let exact = |at: &Array1<f64>| case.filter(&series, &[at[0], at[1], at[2]]);
        let (peak, residuals) = exact(&top);
        assert_abs_diff_eq!(found.log_likelihood, peak, epsilon = 1e-3);
        // Along a column of the covariance, the slope is zero and the curvature is one.
        for (column, parameter) in found.covariance().unwrap().outer_iter().zip(&found.parameters) {
            let [up, down] = [0.01, -0.01].map(|step| {
                exact(&(&top + &(step / parameter.errors.unwrap().standard * &column))).0
            });
            assert_abs_diff_eq!((up - down) / 0.02, 0.0, epsilon = 0.01);
            assert_abs_diff_eq!((2.0 * peak - up - down) / 1e-4, 1.0, epsilon = 0.03);
        }
        let misses: Vec<f64> =
            (&residuals - &found.residuals()).into_iter().filter(|miss| !miss.is_nan()).collect();
        assert_eq!(misses.len(), series.values().iter().filter(|x| !x.is_nan()).count());
        assert!(
            misses.iter().map(|miss| miss * miss).sum::<f64>() < 0.015 * misses.len() as f64,
            "{seed}"
        );
    }
}

#[test]
fn a_fill_smooths_and_forecasts_as_the_kalman_filter_does() {
    let case = Case { own: 0.0, weights: [1.0, 0.0], known: 0.0, truth: [0.5, 0.8, 0.3] };
    let nan = f64::NAN;
    let series = Series::new(
        vec![1.0, 2.0, 2.5, 4.0],
        array![[0.3, nan], [nan, -1.0], [-0.4, 0.2], [nan, nan]],
    )
    .unwrap();
    let filled = case
        .space(case.truth)
        .fill(&series, &Options::default().substeps(2).forecast(3.0).effort(8.0))
        .unwrap();
    assert_eq!(filled.times(), [1.0, 1.5, 2.0, 2.25, 2.5, 3.25, 4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0]);
    for index in [0, 1, 4, 6, 12] {
        let mut belief = Belief::independent(&[0.0; 2], &[1.0; 2]);
        for (k, row) in filled.rows().enumerate() {
            belief.advance(
                &case.linear(&case.truth),
                filled.times()[k] - filled.times()[k.max(1) - 1],
            );
            let values = row.map_or(vec![], |row| series.values().row(row).to_vec());
            for ((weights, sd), value) in
                case.readings(&case.truth).into_iter().zip(values).filter(|own| !own.1.is_nan())
            {
                belief.read(&weights, sd, value);
            }
            if k == index {
                belief.remember();
            }
        }
        for (state, (level, z)) in
            [0, 1].into_iter().flat_map(|i| [(i, (0, -1.645)), (i, (2, 0.0))])
        {
            let deviation = belief.covariance[[2 + state, 2 + state]].abs().sqrt();
            let expected = belief.mean[2 + state] + z * deviation;
            assert_abs_diff_eq!(
                filled.quantiles()[[level, index, state]],
                expected,
                epsilon = 0.08 * deviation + 1e-6
            );
        }
    }
}

#[test]
fn a_neuron_s_parameters_and_hidden_state_are_recovered() {
    let ((series, hidden), options) =
        (neuron(80, 1), Options::default().effort(0.15).substeps(1).paths(10));
    let found = neuron_space().fit(&series, &options).unwrap();
    for (parameter, truth) in found.parameters.iter().zip(NEURON) {
        let error = parameter.errors.unwrap().standard;
        assert!(
            (parameter.estimate - truth).abs() < 3.0 * error && error < 0.5 * truth,
            "{parameter:?}"
        );
    }
    let filled = neuron_space().with_model(found.model).fill(&series, &options).unwrap();
    let band = |row: usize| filled.quantiles()[[0, row, 1]]..filled.quantiles()[[4, row, 1]];
    let held = (0..80).filter(|&row| band(row).contains(&hidden[row])).count();
    assert!((56..=80).contains(&held) && band(40).end - band(40).start < 0.5, "{held}");
}

/// Where the guide is poor, particles are renewed at each row, and the gradient rests on followers.
#[test]
fn a_hidden_double_well_has_the_maximum_of_a_filter_on_a_grid() {
    let (rng, mut x) = (&mut generator(4), 1.0f64);
    let mut reading = |_| {
        (0..100).for_each(|_| {
            x += 0.005 * 2.0 * x * (1.0 - x * x) + 0.9 * 0.005f64.sqrt() * normal(rng)
        });
        x + 0.4 * normal(rng)
    };
    let values: Vec<f64> = (0..60).map(&mut reading).collect();
    let points = Array1::linspace(-2.6, 2.6, 105);
    let density = |miss: f64, sd: f64| {
        (-0.5 * (miss / sd).powi(2)).exp() / (sd * std::f64::consts::TAU.sqrt())
    };
    let exact = |s: f64| {
        let (potential, dt) = (points.mapv(|x: f64| (x * x - 1.0).powi(2) / (s * s)), 0.5 / 1024.0);
        let rate = |(i, j): (usize, usize)| {
            f64::from(i.abs_diff(j) == 1)
                * dt
                * 200.0
                * s
                * s
                * (0.5 * (potential[i] - potential[j]).min(9.0)).exp()
        };
        let mut flow = Array2::from_shape_fn((105, 105), rate);
        (0..105).for_each(|i| flow[[i, i]] = 1.0 - flow.row(i).sum());
        let flow = (0..10).fold(flow, |half, _| half.dot(&half));
        let first = points.mapv(|x| 0.05 * density(x - 1.0, 0.3));
        let read = |masses: Array1<f64>, y: &f64| {
            (masses * points.mapv(|x| density(y - x, 0.4))).dot(&flow)
        };
        values.iter().fold(first, read).sum().ln()
    };
    let model = Model::builder(["x"]).potential("(x^2 - 1)^2/2").diffusion("s").parameter("s", 0.5);
    let space = StateSpace::new(model.build().unwrap()).initial(Initial::normal([1], [0.3]));
    let series = scalar((0..60).map(|row| 0.5 * f64::from(row)).collect(), values.clone());
    let found = space
        .observe("y", Distribution::normal("x", 0.4))
        .fit(&series, &Options::default().effort(0.3))
        .unwrap();
    let (top, error) = (found.parameters[0].estimate, found.parameters[0].errors.unwrap().standard);
    let [down, peak, up] = [-0.1, 0.0, 0.1].map(|step| exact(top + step * error));
    assert_abs_diff_eq!(found.log_likelihood, peak, epsilon = 0.05 + 3.0 * found.log_likelihood_se);
    assert_abs_diff_eq!((up - down) / 0.2, 0.0, epsilon = 0.12);
    assert_abs_diff_eq!((2.0 * peak - up - down) / 0.01, 1.0, epsilon = 0.25);
}

#[test]
fn a_covariate_holds_from_its_row_until_the_next_value() {
    let builder = Model::builder(["x"])
        .drift(["k*dose"])
        .diffusion("1")
        .parameter("dose", 0.0)
        .parameter("k", 1.0);
    let (space, nan) = (StateSpace::new(builder.build().unwrap()).covariate("dose"), f64::NAN);
    let values = array![[0.0, 2.0], [3.0, nan], [nan, 0.0], [5.0, -1.0], [4.0, 7.0]];
    let series = Series::new(vec![0.0, 1.0, 2.0, 4.0, 5.0], values).unwrap();
    // The intervals have the doses 2, 2 and −1, the moves 3, 2 and −1, and the lengths 1, 3 and 1.
    let information = 4.0 + 4.0 / 3.0 + 1.0;
    for space in [space.clone(), space.clone().observe("x", Distribution::normal("x", 0))] {
        let found = space.fit(&series, &Options::default()).unwrap();
        assert_abs_diff_eq!(
            found.parameters[0].estimate,
            (6.0 + 4.0 / 3.0 + 1.0) / information,
            epsilon = 1e-3
        );
        assert_abs_diff_eq!(found.covariance().unwrap()[[0, 0]], 1.0 / information, epsilon = 1e-3);
        let filled = space.fill(&series, &Options::default().substeps(1).forecast(2.0)).unwrap();
        assert_abs_diff_eq!(filled.quantiles()[[2, 6, 0]], 18.0, epsilon = 0.1);
    }
    let late = Series::new(vec![0.0, 1.0], array![[0.0, nan], [1.0, 1.0]]).unwrap();
    assert_eq!(
        space.fill(&late, &Options::default()).unwrap_err().place(),
        &Place::Key("series[0, 1]".into())
    );
}

#[test]
fn what_cannot_be_read_is_refused_with_its_place() {
    let space = || StateSpace::new(crate::reverting("s", [1.0; 3]).build().unwrap());
    let known = || space().initial(Initial::normal([1], [0]));
    let series = scalar(vec![0.0, 1.0, 2.0, 3.0, 4.0], vec![2.0, 1.0, -1.0, 0.5, 3.0]);
    for (space, key, cause) in [
        (space().observe("y", Distribution::normal("x", 1)), "initial", "start is unknown"),
        (known().observe("y", Distribution::poisson("exp(x)")), "series[2, 0]", "not a count"),
        (known(), "series[0, 0]", "fixes it already"),
        (space().initial(Initial::normal([1], ["-s"])), "initial.sd[0]", "is -1"),
        (known().observe("y", Distribution::normal("x", "-s")), "observe.y.sd", "is -1"),
    ] {
        let error = space.fit(&series, &Options::default()).unwrap_err();
        assert!(
            error.place() == &Place::Key(key.into()) && error.message().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_fit_reports_its_progress_and_can_be_cancelled() {
    let mut seen = Vec::new();
    let watch = |progress: driftbridge::Progress| {
        seen.push((progress.stage, progress.done));
        if progress.stage == Stage::Maximising {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let error =
        neuron_space().fit_watched(&neuron(30, 1).0, &Options::default(), watch).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert!(seen.contains(&(Stage::Searching, 2)) && seen.ends_with(&[(Stage::Maximising, 0)]));
}
