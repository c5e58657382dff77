//! Status codes, and the text of the last failure.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use kernel::{Error, ErrorKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Status {
    Ok,
    BadInput,
    Numerical,
    Io,
    Device,
    Verification,
    Cancelled,
    NullPointer,
    ShortBuffer,
    Internal,
}

pub struct Failure(Status, String);

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn new(status: Status, place: &str, message: &str, cure: &str) -> Self {
        Failure(status, format!("{place}: {message}\n  cure: {cure}"))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Input => Status::BadInput,
            ErrorKind::Numerical => Status::Numerical,
            ErrorKind::Io => Status::Io,
            ErrorKind::Device => Status::Device,
            ErrorKind::Verification => Status::Verification,
            ErrorKind::Cancelled => Status::Cancelled,
            _ => Status::Internal,
        };
        Failure(status, error.to_string())
    }
}

thread_local! {
    static LAST: RefCell<CString> = RefCell::default();
}

/// The body of every fallible function. No panic gets past it.
pub fn guarded(work: impl FnOnce() -> Result<()>) -> Status {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a bug");
        Err(Failure::new(Status::Internal, "driftbridge", text, "report this, with the problem"))
    });
    let Err(Failure(status, text)) = outcome else { return Status::Ok };
    // A thread that is ending may have lost its storage already.
    let _ = LAST.try_with(|last| last.replace(c_text(&text)));
    status
}

pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

#[unsafe(no_mangle)]
pub extern "C" fn driftbridge_error() -> *const c_char {
    LAST.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[unsafe(no_mangle)]
pub extern "C" fn driftbridge_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_on_a_working_thread_becomes_a_status() {
        let status = guarded(|| Ok(kernel::store::embed::on_threads(2, || panic!("on purpose"))?));
        assert_eq!(status, Status::Internal);
        assert!(LAST.with_borrow(|text| text.to_string_lossy().contains("on purpose")));
    }
}
