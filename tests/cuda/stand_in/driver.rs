//! The driver's C interface, as far as cust uses it for this crate.
//!
//! Every call is unsafe for the reason that the real one is: it trusts the caller's pointers.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::hash::{DefaultHasher, Hasher};
use std::path::Path;
use std::sync::{Mutex, MutexGuard};
use std::{env, fs, ptr, slice};

use crate::decode::{self, Kernel};
use crate::machine::{self, Launch, limit};
use crate::memory::Memory;

#[repr(u32)]
#[derive(Clone, Copy)]
enum Status {
    Success = 0,
    InvalidValue = 1,
    OutOfMemory = 2,
    NoDevice = 100,
    InvalidContext = 201,
    InvalidPtx = 218,
    NotFound = 500,
    LaunchFailed = 719,
    SystemDriverMismatch = 803,
}

type Module = Vec<Kernel>;

static MEMORY: Mutex<Memory> = Mutex::new(Memory::new());
/// How often the primary context is retained.
static RETAINED: Mutex<usize> = Mutex::new(0);

thread_local! {
    static HAS_CONTEXT: Cell<bool> = const { Cell::new(false) };
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("a panic cannot leave a C call")
}

fn setting(name: &str, default: usize) -> usize {
    env::var(name).map_or(default, |value| value.parse().expect("a whole number"))
}

fn trace(event: std::fmt::Arguments) {
    if setting("STAND_IN_TRACE", 0) == 1 {
        eprintln!("stand-in trace: {event}");
    }
}

fn report(status: Status) -> impl Fn(String) -> Status {
    move |reason| {
        eprintln!("stand-in fault: {reason}");
        status
    }
}

/// Runs a call that needs a live context on the calling thread.
fn in_context(call: impl FnOnce(&mut Memory) -> Result<(), Status>) -> Status {
    if !HAS_CONTEXT.get() || *lock(&RETAINED) == 0 {
        return report(Status::InvalidContext)("no current context".into());
    }
    call(&mut lock(&MEMORY)).err().unwrap_or(Status::Success)
}

/// Applies `STAND_IN_PLANT`.
fn plant(ptx: &str) -> String {
    let Ok(bug) = env::var("STAND_IN_PLANT") else { return ptx.into() };
    let [kernel, old, new] = bug.split('/').collect::<Vec<_>>()[..] else {
        panic!("STAND_IN_PLANT is not KERNEL/OLD/NEW")
    };
    let edit = |entry: &str| match entry.strip_prefix(kernel) {
        Some(rest) if rest.starts_with('(') => entry.replace(old, new),
        _ => entry.into(),
    };
    ptx.split(".entry ").map(edit).collect::<Vec<_>>().join(".entry ")
}

/// Applies `STAND_IN_KEEP`. Equal modules have the same name.
fn keep(ptx: &str) {
    let Some(folder) = env::var_os("STAND_IN_KEEP") else { return };
    let mut hasher = DefaultHasher::new();
    hasher.write(ptx.as_bytes());
    let file = Path::new(&folder).join(format!("{:016x}.ptx", hasher.finish()));
    fs::write(file, ptx).expect("STAND_IN_KEEP names a folder");
}

macro_rules! export {
    ($(fn $name:ident($($argument:tt: $type:ty),* $(,)?) $body:block)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) -> Status $body
    )*};
}

export! {
    fn cuInit(_: c_uint) {
        match env::var("STAND_IN_INIT").as_deref() {
            Ok("no-device") => Status::NoDevice,
            Ok("mismatch") => Status::SystemDriverMismatch,
            _ => Status::Success,
        }
    }

    fn cuGetErrorName(status: c_uint, name: *mut *const c_char) {
        if status != Status::SystemDriverMismatch as c_uint {
            return Status::InvalidValue;
        }
        unsafe { name.write(c"CUDA_ERROR_SYSTEM_DRIVER_MISMATCH".as_ptr()) };
        Status::Success
    }

    fn cuDeviceGet(device: *mut c_int, ordinal: c_int) {
        unsafe { device.write(ordinal) };
        Status::Success
    }

    fn cuDeviceGetName(name: *mut c_char, length: c_int, _: c_int) {
        const NAME: &CStr = c"PTX stand-in";
        unsafe { ptr::copy(NAME.as_ptr(), name, (NAME.count_bytes() + 1).min(length as usize)) };
        Status::Success
    }

    fn cuDeviceGetAttribute(value: *mut c_int, attribute: c_uint, _: c_int) {
        const MAX_SHARED_MEMORY_PER_BLOCK: c_uint = 8;
        const MULTIPROCESSOR_COUNT: c_uint = 16;
        const COMPUTE_CAPABILITY_MAJOR: c_uint = 75;
        let answer = match attribute {
            MAX_SHARED_MEMORY_PER_BLOCK => limit::SHARED_BYTES,
            MULTIPROCESSOR_COUNT => setting("STAND_IN_MULTIPROCESSORS", 4),
            COMPUTE_CAPABILITY_MAJOR => setting("STAND_IN_CAPABILITY", 7),
            _ => return Status::InvalidValue,
        };
        unsafe { value.write(answer as c_int) };
        Status::Success
    }

    fn cuDevicePrimaryCtxRetain(context: *mut *mut c_void, _: c_int) {
        *lock(&RETAINED) += 1;
        unsafe { context.write(ptr::dangling_mut()) };
        Status::Success
    }

    fn cuDevicePrimaryCtxRelease_v2(_: c_int) {
        *lock(&RETAINED) -= 1;
        Status::Success
    }

    fn cuCtxSetCurrent(context: *mut c_void) {
        HAS_CONTEXT.set(!context.is_null());
        Status::Success
    }

    fn cuModuleLoadDataEx(
        module: *mut *mut Module, image: *const c_char, _: c_uint, _: *mut c_uint, _: *mut c_void,
    ) {
        in_context(|_| {
            let ptx = unsafe { CStr::from_ptr(image) }.to_string_lossy();
            keep(&ptx);
            let kernels = decode::module(&plant(&ptx)).map_err(report(Status::InvalidPtx))?;
            unsafe { module.write(Box::into_raw(Box::new(kernels))) };
            Ok(())
        })
    }

    fn cuModuleGetFunction(function: *mut *const Kernel, module: &Module, name: *const c_char) {
        in_context(|_| {
            let name = unsafe { CStr::from_ptr(name) }.to_string_lossy();
            let kernel = module.iter().find(|kernel| kernel.name == name).ok_or(Status::NotFound)?;
            unsafe { function.write(kernel) };
            Ok(())
        })
    }

    fn cuModuleUnload(module: Box<Module>) {
        drop(module);
        in_context(|_| Ok(()))
    }

    fn cuStreamCreateWithPriority(stream: *mut *mut c_void, _: c_uint, _: c_int) {
        unsafe { stream.write(ptr::dangling_mut()) };
        in_context(|_| Ok(()))
    }

    fn cuStreamSynchronize(_: *mut c_void) {
        in_context(|_| Ok(()))
    }

    fn cuStreamDestroy_v2(_: *mut c_void) {
        in_context(|_| Ok(()))
    }

    fn cuMemAlloc_v2(address: *mut u64, bytes: usize) {
        in_context(|memory| {
            if bytes == 0 {
                return Err(Status::InvalidValue);
            }
            if bytes > setting("STAND_IN_MEMORY", 1 << 28) - memory.used() {
                return Err(Status::OutOfMemory);
            }
            unsafe { address.write(memory.allocate(bytes)) };
            Ok(())
        })
    }

    fn cuMemFree_v2(address: u64) {
        in_context(|memory| memory.free(address).map_err(report(Status::InvalidValue)))
    }

    fn cuMemsetD8_v2(to: u64, value: u8, bytes: usize) {
        in_context(|memory| {
            memory.upload(to, &vec![value; bytes]).map_err(report(Status::InvalidValue))
        })
    }

    fn cuMemcpyHtoD_v2(to: u64, from: *const u8, bytes: usize) {
        trace(format_args!("upload {bytes}"));
        let from = unsafe { slice::from_raw_parts(from, bytes) };
        in_context(|memory| memory.upload(to, from).map_err(report(Status::InvalidValue)))
    }

    fn cuMemcpyDtoH_v2(to: *mut u8, from: u64, bytes: usize) {
        trace(format_args!("download {bytes}"));
        let to = unsafe { slice::from_raw_parts_mut(to, bytes) };
        in_context(|memory| memory.download(from, to).map_err(report(Status::InvalidValue)))
    }

    fn cuLaunchKernel(
        kernel: &Kernel, grid_x: c_uint, grid_y: c_uint, grid_z: c_uint, block_x: c_uint,
        block_y: c_uint, block_z: c_uint, shared_bytes: c_uint, _: *mut c_void,
        parameters: *const *const u8, _: *mut c_void,
    ) {
        in_context(|memory| {
            let launch = Launch {
                grid: [grid_x, grid_y, grid_z],
                block: [block_x, block_y, block_z],
                shared_bytes: shared_bytes as usize,
            };
            launch.check(kernel).map_err(report(Status::InvalidValue))?;
            let mut bytes = vec![0; kernel.parameter_bytes()];
            for (i, place) in kernel.parameters.iter().enumerate() {
                let given = unsafe { slice::from_raw_parts(*parameters.add(i), place.len()) };
                bytes[place.clone()].copy_from_slice(given);
            }
            let count = machine::run(kernel, launch, &bytes, memory);
            let count = count.map_err(report(Status::LaunchFailed))?;
            trace(format_args!("launch {} {count} blocks {}", kernel.name, grid_x * grid_y * grid_z));
            Ok(())
        })
    }
}
