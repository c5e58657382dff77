//! Problems and samplers.

use std::ffi::c_char;
use std::sync::Arc;

use kernel::store::Run;
use kernel::store::embed::{self, Bundle, Input, on_threads};

use crate::call::{self, Call};
use crate::pointers::{self, create, fill, free, read, slot};
use crate::status::{Status, guarded};

/// Paths keep it alive, so handles may be freed in any order.
pub type Sampler = Arc<Bundle>;

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_problem_parse(
    text: *const c_char,
    problem: *mut *mut Run,
) -> Status {
    unsafe {
        create("problem", problem, || {
            let text = pointers::text("text", text)?;
            let run = Run::of(Input::Written("problem.toml".into(), text.into()));
            on_threads(1, || embed::check(&run))?;
            Ok(run)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_problem_free(problem: *mut Run) {
    unsafe { free(problem) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_train(
    problem: *const Run,
    call: *const Call,
    sampler: *mut *mut Sampler,
) -> Status {
    unsafe {
        create("sampler", sampler, || {
            let run = read("problem", problem)?;
            call::make(call, |watch| Bundle::train(run, watch).map(Arc::new))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_sampler_free(sampler: *mut Sampler) {
    unsafe { free(sampler) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_sampler_shape(
    sampler: *const Sampler,
    points: *mut usize,
    coordinates: *mut usize,
    usual_paths: *mut usize,
) -> Status {
    guarded(|| unsafe {
        let bundle = read("sampler", sampler)?;
        let problem = bundle.sampler().problem();
        slot("points", points)?.write(problem.steps() + 1);
        slot("coordinates", coordinates)?.write(problem.model().dim());
        slot("usual_paths", usual_paths)?.write(bundle.usual_paths());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_sampler_save(
    sampler: *const Sampler,
    buffer: *mut u8,
    capacity: usize,
    length: *mut usize,
) -> Status {
    guarded(|| unsafe { fill(&read("sampler", sampler)?.to_bytes(), buffer, capacity, length) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_sampler_load(
    bytes: *const u8,
    length: usize,
    sampler: *mut *mut Sampler,
) -> Status {
    unsafe {
        create("sampler", sampler, || {
            let bytes = pointers::bytes("bytes", bytes, length)?;
            Ok(on_threads(1, || Bundle::from_bytes(bytes).map(Arc::new))?)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn driftbridge_write(
    sampler: *const Sampler,
    first: u64,
    count: usize,
    folder: *const c_char,
    call: *const Call,
) -> Status {
    guarded(|| unsafe {
        let (bundle, folder) = (read("sampler", sampler)?, pointers::text("folder", folder)?);
        let overrides = [format!("sample.paths={count}")];
        call::make(call, |watch| bundle.write(folder.as_ref(), first, &overrides, watch).map(drop))
    })
}
