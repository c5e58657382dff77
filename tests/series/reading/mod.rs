//! Files as people save them.

#[cfg(feature = "cli")]
mod cases;
mod clocks;
mod codes;
mod dates;
mod individuals;
mod mixtures;
mod spellings;
mod support;
mod workbooks;
#[path = "../../support/xlsx.rs"]
mod xlsx;
