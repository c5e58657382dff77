//! The functions of `include/driftbridge.h`, which documents them.
//!
//! # Safety
//! Every pointer must be null or valid for what the header says, and a handle must come from this
//! library and not have been freed.

#![allow(clippy::missing_safety_doc, reason = "the one rule is stated above")]

mod call;
mod paths;
mod pointers;
mod sampler;
mod status;
