//! Paths of a particle with inertia over a barrier.

use driftbridge::{Model, Problem, Settings};

fn main() -> driftbridge::Result<()> {
    let model = Model::builder(["x", "v"]).drift(["v", "4*x*(1 - x^2) - v"]);
    let model = model.diffusion_diagonal(["0", "0.6"]).build()?;
    let problem = Problem::continuous(model, &[-1.0, 0.0], &[1.0, 0.0], 5.0)?;
    let paths = problem.train(&Settings::new())?.sample(4000)?;
    let estimate = paths.estimate();
    println!("log density {:.3} ± {:.3}", estimate.log_density, estimate.log_density_se);
    println!("paths × times × coordinates: {:?}", paths.states().dim());
    estimate.warnings().iter().for_each(|warning| println!("warning: {warning}"));
    Ok(())
}
