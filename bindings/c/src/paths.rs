//! Weighted paths.

use std::borrow::Cow;
use std::ffi::c_char;

use kernel::Search;
use kernel::store::embed::Drawn;

use crate::call::{self, Call};
use crate::pointers::{create, fill, free, read, slot};
use crate::sampler::Sampler;
use crate::status::{Failure, Result, Status, c_text, guarded};

pub struct Paths {
    sampler: Sampler,
    drawn: Drawn,
    /// A shard may have no weight, which is an error only for those who ask.
    estimate: kernel::Result<kernel::Estimate>,
}

#[repr(C)]
pub struct Estimate {
    log_density: f64,
    log_density_se: f64,
    log_density_bias: f64,
    log_density_bias_se: f64,
    ess_fraction: f64,
    kl_to_bridge: f64,
    warnings: usize,
}

/// In the order of the header's constants.
#[derive(Clone, Copy)]
enum Array {
    States,
    LogWeights,
    Times,
    HittingTimes,
    Routes,
    RouteShares,
}

impl Array {
    fn of(constant: i32) -> Result<Array> {
        use Array::*;
        let all = [States, LogWeights, Times, HittingTimes, Routes, RouteShares];
        usize::try_from(constant).ok().and_then(|index| all.get(index).copied()).ok_or_else(|| {
            let message = format!("{constant} names no array");
            Failure::new(Status::BadInput, "array", &message, "use a constant of the header")
        })
    }
}

impl Paths {
    fn array(&self, array: Array) -> Result<Cow<'_, [f64]>> {
        let (sampler, drawn) = (self.sampler.sampler(), &self.drawn);
        let routes = sampler.search().map_or(&[][..], Search::routes).iter();
        Ok(match array {
            Array::States => Cow::from(&drawn.states),
            Array::LogWeights => Cow::from(&drawn.log_weights),
            Array::Times => sampler.problem().times().into(),
            Array::HittingTimes => Cow::from(&drawn.hitting_times),
            Array::Routes => routes.flat_map(|route| route.path()).copied().collect(),
            Array::RouteShares => {
                self.estimate.clone().map(|_| self.sampler.route_shares(drawn))?.into()
            }
        })
    }

    fn warnings(&self) -> Result<Vec<String>> {
        let of_weights = self.estimate.clone()?.warnings();
        Ok(of_weights.iter().map(ToString::to_string).chain(self.drawn.warnings.clone()).collect())
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_sample(
    sampler: *const Sampler,
    first: u64,
    count: usize,
    call: *const Call,
    paths: *mut *mut Paths,
) -> Status {
    unsafe {
        create("paths", paths, || {
            let sampler = read("sampler", sampler)?.clone();
            call::make(call, |watch| {
                let drawn = sampler.draw(first, count, watch)?;
                Ok(Paths { estimate: sampler.estimate(first, &drawn.log_weights), drawn, sampler })
            })
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_paths_free(paths: *mut Paths) {
    unsafe { free(paths) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_paths_copy(
    paths: *const Paths,
    array: i32,
    buffer: *mut f64,
    capacity: usize,
    length: *mut usize,
) -> Status {
    guarded(|| unsafe {
        fill(&read("paths", paths)?.array(Array::of(array)?)?, buffer, capacity, length)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_paths_estimate(
    paths: *const Paths,
    estimate: *mut Estimate,
) -> Status {
    guarded(|| {
        let (paths, slot) = unsafe { (read("paths", paths)?, slot("estimate", estimate)?) };
        let found = paths.estimate.clone()?;
        slot.write(Estimate {
            log_density: found.log_density,
            log_density_se: found.log_density_se,
            log_density_bias: found.log_density_bias.unwrap_or(f64::NAN),
            log_density_bias_se: found.log_density_bias_se.unwrap_or(f64::NAN),
            ess_fraction: found.ess_fraction,
            kl_to_bridge: found.kl_to_bridge,
            warnings: paths.warnings()?.len(),
        });
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_paths_warnings(
    paths: *const Paths,
    buffer: *mut c_char,
    capacity: usize,
    length: *mut usize,
) -> Status {
    guarded(|| unsafe {
        let lines: String =
            read("paths", paths)?.warnings()?.iter().map(|own| format!("{own}\n")).collect();
        fill(c_text(&lines).as_bytes_with_nul(), buffer.cast(), capacity, length)
    })
}
