//! The threads and the progress of a long call.

use std::ffi::{c_char, c_int, c_void};
use std::ops::ControlFlow;

use kernel::Progress;
use kernel::store::embed::on_threads;

use crate::status::{Result, c_text};

type Listener = unsafe extern "C" fn(*mut c_void, *const c_char, usize, usize) -> c_int;

#[repr(C)]
pub struct Call {
    threads: usize,
    progress: Option<Listener>,
    context: *mut c_void,
}

// SAFETY: the header tells the caller that `progress` gets its context on another thread.
unsafe impl Sync for Call {}

pub unsafe fn make<R: Send>(
    call: *const Call,
    work: impl FnOnce(&dyn Fn(Progress) -> ControlFlow<()>) -> kernel::Result<R> + Send,
) -> Result<R> {
    let plain = Call { threads: 0, progress: None, context: std::ptr::null_mut() };
    let call = unsafe { call.as_ref() }.unwrap_or(&plain);
    let watch = move |now: Progress| {
        let stage = c_text(&now.stage.to_string());
        let tell =
            |listen: Listener| unsafe { listen(call.context, stage.as_ptr(), now.done, now.total) };
        if call.progress.map_or(0, tell) == 0 {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    Ok(on_threads(call.threads, || work(&watch))?)
}
