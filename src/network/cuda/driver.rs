//! The driver calls that cust makes for this crate, forwarded to a driver opened at run time.
//!
//! A program linked to libcuda dies before `main` where there is no driver. Defining the calls
//! here leaves the program without that dependency.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::sync::LazyLock;

use cust::sys::CUresult;
use libloading::Library;

/// The driver's status. Not cust's enum, because newer drivers return codes that it lacks.
type Status = c_uint;
/// Any of the driver's opaque pointers.
type Handle = *mut c_void;

const OUT_OF_MEMORY: Status = CUresult::CUDA_ERROR_OUT_OF_MEMORY as Status;
const NO_DEVICE: Status = CUresult::CUDA_ERROR_NO_DEVICE as Status;
const NOT_FOUND: Status = CUresult::CUDA_ERROR_NOT_FOUND as Status;
const UNKNOWN: Status = CUresult::CUDA_ERROR_UNKNOWN as Status;

// SAFETY: opening runs the driver's initialisers, as linking to it would have.
static DRIVER: LazyLock<Result<Library, libloading::Error>> =
    LazyLock::new(|| unsafe { Library::new("libcuda.so.1") });

/// Opens the driver, or says why the system cannot.
pub(super) fn open() -> Result<(), String> {
    DRIVER.as_ref().map(|_| ()).map_err(ToString::to_string)
}

thread_local! {
    /// The status of this thread's last failed call, of which cust may have kept only "unknown".
    static FAILURE: Cell<Status> = const { Cell::new(UNKNOWN) };
}

/// That status, with the driver's name for it.
pub(super) fn last_failure() -> String {
    let (status, mut name) = (FAILURE.get(), std::ptr::null());
    // SAFETY: on success the driver points `name` to a string of its own.
    let name = unsafe {
        (cuGetErrorName(status, &mut name) == 0).then(|| CStr::from_ptr(name).to_string_lossy())
    };
    format!("error {status} ({})", name.unwrap_or("unnamed".into()))
}

/// Notes a failure, and passes on only a status that cust's enum has. Any other would be
/// undefined behaviour there.
fn pass_on(status: Status) -> Status {
    if status != 0 {
        FAILURE.set(status);
    }
    match status {
        0 | OUT_OF_MEMORY | NO_DEVICE => status,
        _ => UNKNOWN,
    }
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*);)*) => {$(
        // SAFETY: the name is the driver's own, and no driver is linked.
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) -> Status {
            type DriverCall = unsafe extern "C" fn($($type),*) -> Status;
            static CALL: LazyLock<Option<DriverCall>> = LazyLock::new(|| {
                // SAFETY: the signature is that of cuda.h, and the driver is never closed.
                let call = unsafe { DRIVER.as_ref().ok()?.get(stringify!($name).as_bytes()) };
                call.ok().map(|call| *call)
            });
            // SAFETY: the caller upholds the contract of the driver's call.
            pass_on(CALL.map_or(NOT_FOUND, |call| unsafe { call($($argument),*) }))
        }
    )*};
}

forward! {
    cuGetErrorName(status: Status, name: *mut *const c_char);
    cuInit(flags: c_uint);
    cuDeviceGet(device: *mut c_int, ordinal: c_int);
    cuDeviceGetName(name: *mut c_char, length: c_int, device: c_int);
    cuDeviceGetAttribute(value: *mut c_int, attribute: c_uint, device: c_int);
    cuDevicePrimaryCtxRetain(context: *mut Handle, device: c_int);
    cuDevicePrimaryCtxRelease_v2(device: c_int);
    cuCtxSetCurrent(context: Handle);
    cuModuleLoadDataEx(
        module: *mut Handle, image: *const c_void, count: c_uint, options: *mut c_uint,
        values: *mut Handle
    );
    cuModuleGetFunction(function: *mut Handle, module: Handle, name: *const c_char);
    cuModuleUnload(module: Handle);
    cuStreamCreateWithPriority(stream: *mut Handle, flags: c_uint, priority: c_int);
    cuStreamSynchronize(stream: Handle);
    cuStreamDestroy_v2(stream: Handle);
    cuMemAlloc_v2(address: *mut u64, bytes: usize);
    cuMemFree_v2(address: u64);
    cuMemsetD8_v2(to: u64, value: u8, bytes: usize);
    cuMemcpyHtoD_v2(to: u64, from: *const c_void, bytes: usize);
    cuMemcpyDtoH_v2(to: *mut c_void, from: u64, bytes: usize);
    cuLaunchKernel(
        function: Handle, grid_x: c_uint, grid_y: c_uint, grid_z: c_uint, block_x: c_uint,
        block_y: c_uint, block_z: c_uint, shared_bytes: c_uint, stream: Handle,
        parameters: *mut Handle, extra: *mut Handle
    );
}
