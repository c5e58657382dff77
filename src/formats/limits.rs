//! Limits on what is read and written, checked before anything is allocated.

use crate::text::SizeLimit;

pub(crate) const PROBLEM_FILE: SizeLimit = SizeLimit::mebibytes(1);
/// The deepest nesting of TOML tables and lists.
pub(crate) const NESTING: usize = 8;
/// The most bytes in a full key, such as `model.parameters.alpha`.
pub(crate) const KEY_LENGTH: usize = 256;
pub(crate) const MANIFEST_FILE: SizeLimit = SizeLimit::mebibytes(32);
/// The most bytes in a problem's lists once their ranges are expanded.
pub(crate) const EXPANDED_BYTES: usize = 1 << 22;
/// The largest model or checkpoint file.
pub(crate) const TENSOR_FILE: SizeLimit = SizeLimit::mebibytes(1024);
/// The most paths in one folder, all of whose log weights are held in memory.
pub(crate) const PATHS: u64 = 100_000_000;
/// The most bytes in one array of paths.
pub(crate) const ARRAY_BYTES: u64 = 1 << 40;
