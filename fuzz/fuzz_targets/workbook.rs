#![no_main]

#[path = "../../tests/support/xlsx.rs"]
mod xlsx;

use driftbridge::series::{ReadOptions, Series};
use xlsx::{STYLES, Workbook};

/// A workbook with the lines of `text` as its first sheet, its shared strings, its styles and its
/// properties. A mutated archive would seldom pass its checksums.
fn packed(text: &str) -> Vec<u8> {
    let mut lines = text.lines();
    let mut next = |otherwise| lines.next().unwrap_or(otherwise);
    let (sheets, shared_strings) = (vec![next("")], next(""));
    Workbook { sheets, shared_strings, styles: next(STYLES), properties: next("") }.bytes()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = std::env::temp_dir().join(format!("driftbridge-fuzz-{}.xlsx", std::process::id()));
    // Text becomes the parts of a workbook, and other bytes are taken as its archive.
    std::fs::write(&file, str::from_utf8(bytes).map_or_else(|_| bytes.to_vec(), packed)).unwrap();
    match Series::read(&file, &["x"], &ReadOptions::default()) {
        Ok(series) => assert!(series.times().is_sorted_by(|early, late| early < late)),
        Err(error) => assert!(!error.cure().is_empty()),
    }
    std::fs::remove_file(&file).unwrap();
});
