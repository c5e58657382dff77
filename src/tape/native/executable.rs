//! Memory that holds machine code. It is never writable and executable at once.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};

const READ_WRITE: c_int = 1 | 2;
const READ_EXECUTE: c_int = 1 | 4;
const PRIVATE_ANONYMOUS: c_int = 0x02 | 0x20;

unsafe extern "C" {
    fn mmap(
        address: *mut c_void,
        length: usize,
        protection: c_int,
        flags: c_int,
        file: c_int,
        offset: i64,
    ) -> *mut c_void;
    fn mprotect(address: *mut c_void, length: usize, protection: c_int) -> c_int;
    fn munmap(address: *mut c_void, length: usize) -> c_int;
}

#[derive(Debug)]
pub(super) struct Executable {
    mapping: *mut c_void,
    length: usize,
    /// Where in it the code starts.
    offset: usize,
}

// SAFETY: the mapping is this value's own, and is not written after `new`.
unsafe impl Send for Executable {}
// SAFETY: as above.
unsafe impl Sync for Executable {}

impl Executable {
    /// It is `None` if the system refuses.
    pub fn new(code: &[u8]) -> Option<Executable> {
        // Short programs that all started a page would compete for the same lines of the cache.
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let offset = MADE.fetch_add(1, Ordering::Relaxed).wrapping_mul(11 * 64) % 4096;
        let length = offset + code.len() + 1;
        // SAFETY: this asks for new memory, and leaves all other memory alone.
        let mapping =
            unsafe { mmap(std::ptr::null_mut(), length, READ_WRITE, PRIVATE_ANONYMOUS, -1, 0) };
        let made =
            (mapping.addr() != usize::MAX).then(|| Executable { mapping, length, offset })?;
        // SAFETY: the mapping is writable, and long enough.
        let refused = unsafe {
            mapping.cast::<u8>().add(offset).copy_from_nonoverlapping(code.as_ptr(), code.len());
            mprotect(mapping, length, READ_EXECUTE)
        };
        (refused == 0).then_some(made)
    }

    /// The address of a byte of the code.
    pub fn at(&self, index: usize) -> *const u8 {
        self.mapping.cast::<u8>().wrapping_add(self.offset + index)
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        // SAFETY: the code runs only while this value is borrowed.
        unsafe { munmap(self.mapping, self.length) };
    }
}
