//! A long call: it runs on other threads, while the caller's shows progress and waits for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use driftbridge::store::embed::on_threads;
use driftbridge::{Error, Progress, Result};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// How long an interrupted call waits for its work to stop and unlock its folder. Work that takes
/// longer to notice stops unattended.
const PATIENCE: Duration = Duration::from_millis(700);

pub type Watch<'a> = &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send);

/// How a call is made: its threads, or zero for one a core, and what hears of its progress.
#[derive(FromPyObject)]
pub struct Call<'py>(usize, Bound<'py, PyAny>);

/// What the two sides of a call tell each other.
#[derive(Default)]
struct Shared {
    progress: Option<Progress>,
    is_cancelled: bool,
}

impl Call<'_> {
    pub fn make<R: Send + 'static>(
        self,
        work: impl FnOnce(Watch) -> Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let (Call(threads, listener), (sender, mut receiver)) = (self, channel());
        let (py, ours) = (listener.py(), Arc::new(Mutex::new(Shared::default())));
        let theirs = Arc::clone(&ours);
        let mut watch = move |progress| {
            let mut shared = theirs.lock().unwrap_or_else(PoisonError::into_inner);
            shared.progress = Some(progress);
            if shared.is_cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(on_threads(threads, || work(&mut watch)))))?;

        let shared = || ours.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            match wait(py, &mut receiver, BETWEEN_LOOKS) {
                Ok(result) => return result.map_err(exception),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("driftbridge has a bug, printed above"));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            let progress = shared().progress.clone();
            let tell = |now: Progress| listener.call1((now.stage.to_string(), now.done, now.total));
            if let Err(error) = py.check_signals().and_then(|()| progress.map(tell).transpose()) {
                shared().is_cancelled = true;
                drop(wait(py, &mut receiver, PATIENCE));
                return Err(error);
            }
        }
    }
}

/// Waits without the interpreter's lock.
fn wait<T: Send>(
    py: Python<'_>,
    receiver: &mut Receiver<T>,
    most: Duration,
) -> std::result::Result<T, RecvTimeoutError> {
    py.detach(move || {
        let receiver = receiver;
        receiver.recv_timeout(most)
    })
}

/// Makes a short call, which tells of no progress.
pub fn briefly<R: Send>(py: Python<'_>, work: impl FnOnce() -> Result<R> + Send) -> PyResult<R> {
    py.detach(|| on_threads(1, work)).map_err(exception)
}

fn exception(error: Error) -> PyErr {
    let kind = format!("{:?}", error.kind());
    let parts = (kind, error.place().to_string(), error.message(), error.cure());
    Python::attach(|py| {
        let made =
            py.import("driftbridge.errors").and_then(|own| own.call_method1("of_kind", parts));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}
