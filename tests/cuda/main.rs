//! The choice of device as a user meets it. The kernels' own suite is src/backend/tests.

#![cfg(feature = "cuda")]

#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
mod drivers;

use driftbridge::{Device, ErrorKind, Model, Noise, Problem, Sde, Settings, Trainer};

struct Brownian;

impl Sde for Brownian {
    fn dim(&self) -> usize {
        1
    }

    fn noise(&self) -> Noise {
        Noise::Additive
    }

    fn drift(&self, _: f64, _: &[f64], out: &mut [f64]) {
        out.fill(0.0);
    }

    fn drift_vjp(&self, _: f64, _: &[f64], _: &[f64], out: &mut [f64]) {
        out.fill(0.0);
    }

    fn diffusion(&self, _: f64, _: &[f64], out: &mut [f64]) {
        out.fill(1.0);
    }
}

#[test]
fn a_model_in_rust_code_stays_on_the_cpu() {
    let model = Model::from_sde(Brownian).unwrap();
    let problem = Problem::bridge(model, &[0.0], &[1.0], 1.0, 4).unwrap();
    let trainer = |device| Trainer::new(&problem, &Settings::new().iterations(1).device(device));

    let placement = trainer(Device::Auto).unwrap().placement().clone();
    assert_eq!(placement.device(), Device::Cpu);
    assert!(placement.to_string().starts_with("cpu, because a model that implements `Sde`"));
    assert_eq!(trainer(Device::Cpu).unwrap().placement().to_string(), "cpu");

    let error = trainer(Device::Cuda).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Device);
    assert!(error.cure().contains("formulas"), "{error}");
}

#[test]
fn programs_too_long_to_compile_stay_on_the_cpu() {
    let waves = |i: usize| (0..40).map(move |j| format!("sin({}*x{j})", 2 + i)).collect::<Vec<_>>();
    let model = Model::builder((0..40).map(|i| format!("x{i}")))
        .drift((0..40).map(|i| waves(i).join("*")))
        .diffusion("1");
    let problem = Problem::bridge(model.build().unwrap(), &[0.0; 40], &[1.0; 40], 1.0, 2).unwrap();
    let trainer = |device| Trainer::new(&problem, &Settings::new().iterations(1).device(device));

    let placement = trainer(Device::Auto).unwrap().placement().to_string();
    assert!(placement.starts_with("cpu, because the problem's programs have"), "{placement}");
}
