//! The command and its folders, as a user meets them.

mod conditions;
mod errors;
mod formats;
mod joining;
mod reading;
mod resuming;
mod running;
mod support;
mod verifying;
