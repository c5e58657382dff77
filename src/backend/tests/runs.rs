//! Whole small runs, through the public interface.

use super::{agree, assert_telling};
use crate::molecule::ForceField;
use crate::problem::{
    Cost, Covariance, Device, Distribution, End, Initial, Objective, Observation, Problem,
    Schedule, Scheme, Settings,
};
use crate::sample::Sampler;
use crate::sde::Model;

/// Trains, samples and measures, and returns every number that a user would see.
fn run(problem: &Problem, settings: Settings) -> Vec<f64> {
    let sampler = problem.train(&settings).unwrap();
    assert_eq!(Some(sampler.placement().unwrap().device()), settings.device);
    let (paths, metrics) = (sampler.sample_from(3, 21).unwrap(), sampler.metrics(5).unwrap());
    let history = sampler.history().iter().flat_map(|i| [i.mean_log_weight, i.spread, i.loss]);
    let mut numbers: Vec<_> = history.chain(metrics.max_energy).collect();
    numbers.extend([metrics.kl_to_base, paths.reflections() as f64]);
    numbers.extend(paths.log_weights().iter().chain(paths.states()));
    numbers
}

pub fn whole_bridge(device: Device) {
    let model = Model::builder(["x", "y"]).potential("(x^2 - 1)^2 + (y - x/2)^2").diffusion("1");
    let problem =
        Problem::bridge(model.build().unwrap(), &[1.0, 0.5], &[-1.0, -0.5], 1.0, 12).unwrap();
    assert_telling(&agree(device, |settings| {
        run(&problem, settings.iterations(20).batch(24).covariance(Covariance::Hessian))
    }));
}

/// Sampling by tangents, with pauses between them.
pub fn tangents(device: Device) {
    let model = Model::builder(["x", "y"]).potential("(x^2 - 1)^2 + (y - x/2)^2").diffusion("1");
    let problem =
        Problem::bridge(model.build().unwrap(), &[1.0, 0.5], &[-1.0, -0.5], 1.0, 9).unwrap();
    assert_telling(&agree(device, |settings| {
        let settings = settings.iterations(2).batch(8).covariance(Covariance::Hessian);
        let Sampler { mut trained, mut effort, .. } = problem.train(&settings).unwrap();
        (trained.spec.tangent_moves, effort.islands.particles, effort.islands.stretches) =
            (3, 4, 2);
        let paths = Sampler::new(trained, effort).sample(5).unwrap();
        paths.log_weights().iter().chain(paths.states()).copied().collect()
    }));
}

/// Costs in place of a pin, with a full diffusion matrix and a coordinate that is reflected.
pub fn whole_control_problem(device: Device) {
    let model = Model::builder(["r", "x"])
        .positive(["r"])
        .drift(["0.2 - r", "atan(r*t) - x"])
        .diffusion_matrix([["sqrt(r)", "0.1"], ["0.3", "exp(-x^2) + 0.5"]]);
    let end = End::Cost(Cost::terminal("(x - 1)^2").running("r*x^2"));
    let problem = Problem::new(model.build().unwrap(), &[0.1, 0.2], end, 1.0, 6).unwrap();
    assert_telling(&agree(device, |settings| run(&problem, settings.iterations(4).batch(8))));
}

pub fn objectives(device: Device) {
    let model = Model::builder(["x"]).drift(["x - x^3"]).diffusion("1 + 0.3*cos(x)");
    let problem = Problem::bridge(model.build().unwrap(), &[1.0], &[-1.0], 1.0, 5).unwrap();
    for (objective, schedule, stl) in [
        (Objective::Sc1, Schedule::Average, false),
        (Objective::Sc2, Schedule::NextStep, true),
        (Objective::Auxiliary(vec!["-t*x".into()]), Schedule::Custom("1 + t".into()), true),
        (Objective::Controlled, Schedule::Endpoint, true),
    ] {
        assert_telling(&agree(device, |settings| {
            let settings = settings.objective(objective.clone()).schedule(schedule.clone());
            run(&problem, settings.stl(stl).iterations(3).batch(8).loss_clip(50.0))
        }));
    }
}

/// Degenerate noise, a bound that paths reach and an angle, on the scheme of second order.
pub fn whole_local_linear_bridge(device: Device) {
    let model = Model::builder(["a", "v", "r"])
        .drift(["v", "r - sin(a) - v", "0.1 - r"])
        .diffusion_diagonal(["0", "1", "sqrt(r)"])
        .positive(["r"])
        .period("a", std::f64::consts::TAU);
    let builder = Problem::builder(model.build().unwrap()).start(&[0.0, 0.5, 0.1]).horizon(1.0);
    let builder =
        builder.end(End::Pinned(vec![0.6, 0.0, 0.5])).steps(5).scheme(Scheme::LocalLinear);
    let problem = builder.build().unwrap();
    assert_telling(&agree(device, |settings| run(&problem, settings.iterations(3).batch(8))));
}

/// Paths that leave the model's domain lose their weight, and training goes on without them.
pub fn lost_paths(device: Device) {
    let model = Model::builder(["x"]).drift(["log(1.2 - x)/10"]).diffusion("1");
    let problem = Problem::bridge(model.build().unwrap(), &[0.0], &[1.0], 1.0, 4).unwrap();
    agree(device, |settings| {
        let sampler = problem.train(&settings.iterations(3)).unwrap();
        assert!(sampler.history().iter().all(|iteration| iteration.learning_rate > 0.0));
        let paths = sampler.sample(64).unwrap();
        let weightless = paths.weights().iter().filter(|&&weight| weight == 0.0).count();
        assert!(weightless > 3 && paths.lost() == weightless);
        paths.log_weights().iter().chain(paths.states()).copied().collect()
    });
}

/// A drawn start, noisy and exact readings, and both kinds of barrier.
pub fn whole_conditioned_run(device: Device) {
    let model = Model::builder(["x", "y"]).drift(["y - x^3", "-y"]).diffusion("1").build().unwrap();
    let counts =
        Observation::new("n", Distribution::poisson("exp(x)")).at(&[0.0, 0.5], &[1.0, 3.0]);
    let builder =
        Problem::builder(model).initial(Initial::normal([0.0, 0.1], [0.2, 0.3])).observe(counts);
    let builder =
        builder.end(End::Partial(vec![("y".into(), 0.3)])).stay_in("x > -9").reach("x + y > 0.2");
    let problem = builder.horizon(1.0).steps(4).tolerance(1.0).build().unwrap();
    assert_telling(&agree(device, |settings| run(&problem, settings.iterations(3).batch(8))));
}

/// A region at the horizon, with a route to each of its two parts.
pub fn region_at_the_end(device: Device) {
    let model = Model::builder(["x"]).drift(["-x"]).diffusion("1").build().unwrap();
    let builder = Problem::builder(model).start(&[0.0]).end_in("x > 2 or x < -2.1");
    let problem = builder.horizon(1.0).steps(4).tolerance(1.0).build().unwrap();
    assert_telling(&agree(device, |settings| {
        let sampler = problem.train(&settings.iterations(0).route_search(true)).unwrap();
        let paths = sampler.sample(40).unwrap();
        paths.log_weights().iter().chain(paths.states()).copied().collect()
    }));
}

/// The splitting scheme with a constraint, on drawn noise and on given noise.
pub fn underdamped_dynamics(device: Device) {
    let mut field = ForceField::builder(&[16.0, 1.0, 12.0]).unwrap();
    field.constraint([0, 1], 0.1).unwrap();
    let model = field.bond([0, 2], 0.14, 1e5).unwrap().build().underdamped(300.0, 5.0, &[]);
    let start = [0.01, 0.02, 0.03, 0.07, 0.1, 0.03, 0.01, -0.08, 0.13];
    let builder = Problem::builder(model.unwrap()).start(&start);
    let problem = builder.horizon(0.01).steps(5).build().unwrap();
    let shape = (3, problem.moves(), problem.draws());
    let noise =
        ndarray::Array3::from_shape_fn(shape, |(i, j, k)| ((i + 3 * j + 7 * k) as f64).sin());
    assert_telling(&agree(device, |settings| {
        let sampler = problem.train(&settings).unwrap();
        let both = [sampler.sample(35).unwrap(), sampler.replay(noise.view()).unwrap()];
        both.iter().flat_map(|paths| paths.states()).copied().collect()
    }));
}

/// Islands of several tiles with a tilted start. The region is so common that training ends at once, so the
/// importance function is made up.
pub fn splitting(device: Device) {
    let model = ForceField::builder(&[10.0]).unwrap().build().underdamped(300.0, 5.0, &[]).unwrap();
    let builder = Problem::builder(model).start(&[0.0; 3]).reach("x[0] > 0.001");
    let problem = builder.horizon(0.1).steps(3).tolerance(1.0).build().unwrap();
    assert_telling(&agree(device, |settings| {
        let Sampler { mut trained, mut effort, .. } = problem.train(&settings).unwrap();
        trained
            .parameters
            .iter_mut()
            .enumerate()
            .for_each(|(i, own)| *own += 0.3 * (i as f64).sin());
        (trained.spec.tilt.axes, effort.islands.particles) = (vec![(vec![0.6, 0.8, 0.0], 2.0)], 40);
        let paths = Sampler::new(trained, effort).sample(3).unwrap();
        paths.log_weights().iter().chain(paths.states()).copied().collect()
    }));
}
