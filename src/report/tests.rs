use approx::assert_abs_diff_eq;

use super::sketch::MAX_PATHS;
use super::*;

const FIGURES: SummaryFigures = SummaryFigures {
    log_density: -1.5,
    log_density_se: 0.01,
    ess_fraction: 0.9,
    kl_to_bridge: 0.05,
    kl_to_base: 3.0,
};

/// Values spread evenly over the unit interval, in a scrambled order.
fn scrambled_grid(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| ((i * 7919 % count) as f64 + 0.5) / count as f64)
}

/// A report with `text` as every label, of paths from 0 to `scale` through scattered points.
fn report(text: &str, scale: f64, log_weights: &[f64], warnings: &[String]) -> String {
    let model = crate::Model::builder(["x", "y"]).drift(["0", "0"]).diffusion("1").build().unwrap();
    let problem = &crate::Problem::bridge(model, &[0.0; 2], &[1.0; 2], 1.0, 2).unwrap();
    let mut sketch = PathSketch::new(&[0.0, 0.5, 1.0], &[text.into(), text.into()]);
    for (x, &log_weight) in scrambled_grid(log_weights.len()).zip(log_weights) {
        sketch.add(&[0.0, 0.0, x, x * x, 1.0, 1.0].map(|x| x * scale), log_weight);
    }
    RunReport {
        title: text,
        statement: &[(text.into(), text.into())],
        paths: PathReport {
            problem,
            sketch: &sketch,
            means: &[],
            estimates: &[],
            hitting_percentiles: None,
        },
        figures: FIGURES,
        warnings,
        training: &[Curve { label: text.into(), points: vec![[0.0, scale], [1.0, 0.01 * scale]] }],
        potential: Some(&|x, y| (x * y).ln()),
        method: crate::Method::Learned,
        decisions: &[crate::Decision::new(text, text)],
        chain: "",
        bias: None,
        routes: RouteReport {
            search: None,
            shares: &[],
            is_split: false,
            particles: 1,
            times: &[],
        },
        facts: &[(text.into(), text.into())],
    }
    .page()
    .html()
}

#[test]
fn text_stays_text() {
    let text = "<script>\"&";
    let html = report(text, 1.0, &[0.0, 1.0, 0.5], &[text.into()]);
    assert!(!html.contains("<script") && !html.contains("\"&"));
    assert!(html.contains("<h1>&lt;script&gt;&quot;&amp;</h1>"));
    assert_eq!(html.matches("<svg").count(), 7);
}

#[test]
fn a_warning_turns_the_verdict() {
    assert!(report("x", 1.0, &[0.0], &[]).contains("look sound"));
    let warned = report("x", 1.0, &[0.0], &["the tail is heavy".into()]);
    assert!(warned.contains("Do not rely") && warned.contains("the tail is heavy"));
    assert!(!warned.contains("look sound"));
}

#[test]
fn extreme_numbers_give_a_small_page_with_no_nan() {
    let (nan, infinity) = (f64::NAN, f64::INFINITY);
    for scale in [0.0, 5e-324, 1e-270, 1e-9, -1e12, 1e299, f64::MAX, infinity, nan] {
        for log_weights in [&[][..], &[3.0], &[-infinity, nan], &[-1e308, 1e308, 0.0], &[2.0; 20]] {
            let html = report("x", scale, log_weights, &[]);
            assert!(html.len() < 200_000 && !html.contains("NaN"), "{scale} {log_weights:?}");
        }
    }
}

#[test]
fn quantiles_are_weighted_however_many_paths_stream_through() {
    let levels = [0.05, 0.5, 0.95];
    for (count, tolerance) in [(MAX_PATHS, 1e-3), (200_000, 0.03)] {
        let mut sketch = PathSketch::new(&[0.0], &["x".into()]);
        scrambled_grid(count).for_each(|x| sketch.add(&[x], x.ln() - 900.0));
        assert_eq!(sketch.sample_paths(usize::MAX).len(), MAX_PATHS);
        for (quantile, level) in sketch.quantiles(|_, x| x[0], levels)[0].into_iter().zip(levels) {
            assert_abs_diff_eq!(quantile, level.sqrt(), epsilon = tolerance);
        }
        assert!(sketch.history().count() < 400);
        let log_mean = sketch.history().last().unwrap().log_mean;
        assert_abs_diff_eq!(log_mean, 0.5f64.ln() - 900.0, epsilon = 1e-9);
    }
}

#[test]
fn contours_of_a_circular_valley_are_circles_painted_from_the_outside_in() {
    let radius = |[x, y]: [f64; 2]| (x - 0.5).hypot(y - 0.5);
    let rings = contour::rings(|point| (radius(point) - 0.25).abs());
    let closed: Vec<_> = rings.iter().filter(|ring| radius(ring.points[0]) < 0.45).collect();
    let deepest = closed.iter().position(|ring| ring.band == 0).unwrap();
    assert!(deepest > 3 && closed.len() > deepest + 3);
    for (i, ring) in closed.iter().enumerate() {
        assert_eq!(ring.band, i.abs_diff(deepest));
        assert_eq!(ring.points.first(), ring.points.last());
        for &point in &ring.points {
            assert_abs_diff_eq!(radius(point), radius(ring.points[0]), epsilon = 2e-3);
        }
    }
}
