//! Reading and writing through the caller's pointers. Each is named, for its error.

use std::ffi::{CStr, c_char};

use crate::status::{Failure, Result, Status, guarded};

fn null(name: &str) -> Failure {
    Failure::new(Status::NullPointer, name, "the pointer is null", "give a valid one")
}

pub unsafe fn read<'a, T>(name: &str, pointer: *const T) -> Result<&'a T> {
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

/// The caller's memory may be uninitialised.
pub unsafe fn slot<'a, T>(name: &str, pointer: *mut T) -> Result<&'a mut std::mem::MaybeUninit<T>> {
    unsafe { pointer.cast::<std::mem::MaybeUninit<T>>().as_mut() }.ok_or_else(|| null(name))
}

pub unsafe fn bytes<'a>(name: &str, pointer: *const u8, length: usize) -> Result<&'a [u8]> {
    if pointer.is_null() {
        return Err(null(name));
    }
    Ok(unsafe { std::slice::from_raw_parts(pointer, length) })
}

pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Result<&'a str> {
    if pointer.is_null() {
        return Err(null(name));
    }
    unsafe { CStr::from_ptr(pointer) }.to_str().map_err(|error| {
        let message = format!("byte {} is not UTF-8", error.valid_up_to());
        Failure::new(Status::BadInput, name, &message, "convert the text to UTF-8")
    })
}

/// Copies all the `values` or none, and gives their number.
pub unsafe fn fill<T: Copy>(
    values: &[T],
    buffer: *mut T,
    capacity: usize,
    length: *mut usize,
) -> Result<()> {
    if let Ok(length) = unsafe { slot("length", length) } {
        length.write(values.len());
    }
    if buffer.is_null() {
        return if capacity == 0 && !length.is_null() { Ok(()) } else { Err(null("buffer")) };
    }
    if capacity < values.len() {
        let message = format!("it has room for {capacity} of {} elements", values.len());
        return Err(Failure::new(Status::ShortBuffer, "buffer", &message, "give a larger one"));
    }
    unsafe { buffer.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    Ok(())
}

/// Gives the caller a handle to what `make` returns, or a null one.
pub unsafe fn create<T>(
    name: &str,
    handle: *mut *mut T,
    make: impl FnOnce() -> Result<T>,
) -> Status {
    guarded(|| {
        let handle = unsafe { slot(name, handle) }?.write(std::ptr::null_mut());
        *handle = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

pub unsafe fn free<T>(handle: *mut T) {
    guarded(|| {
        drop((!handle.is_null()).then(|| unsafe { Box::from_raw(handle) }));
        Ok(())
    });
}
