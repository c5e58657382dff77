//! Limits on what is read and written, checked before anything is allocated.

use crate::text::SizeLimit;

pub(crate) const PROBLEM_FILE: SizeLimit = SizeLimit::mebibytes(1);
/// Tables and lists within one another.
pub(crate) const NESTING: usize = 8;
/// Bytes of a full key, such as `model.parameters.alpha`.
pub(crate) const KEY_LENGTH: usize = 256;
pub(crate) const MANIFEST_FILE: SizeLimit = SizeLimit::mebibytes(32);
/// Bytes of a problem's lists once repeated entries are written out.
pub(crate) const EXPANDED_BYTES: usize = 1 << 22;
/// A model or a checkpoint.
pub(crate) const TENSOR_FILE: SizeLimit = SizeLimit::mebibytes(1024);
/// Paths in one folder. Their log weights are held in memory.
pub(crate) const PATHS: u64 = 100_000_000;
/// Bytes of one array of paths.
pub(crate) const ARRAY_BYTES: u64 = 1 << 40;
