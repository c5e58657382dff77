#![no_main]

use driftbridge::series::{DateOrder, ReadOptions, Series, TimeDirection, TimeFormat};

/// The options that the bits of one byte choose.
fn options(bits: u8) -> ReadOptions {
    let choices: [fn(ReadOptions) -> ReadOptions; 6] = [
        |options| options.dt(0.25),
        |options| options.group("1"),
        |options| options.time_column("1,2"),
        |options| options.dates(DateOrder::YearFirst),
        |options| options.time_direction(TimeDirection::Backward),
        |options| options.missing(["-9", "M"]),
    ];
    let chosen = choices.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1);
    let options = chosen.fold(ReadOptions::default(), |options, (_, choice)| choice(options));
    let formats =
        [None, Some(TimeFormat::Packed), Some(TimeFormat::Spreadsheet), Some(TimeFormat::Unix)];
    formats[usize::from(bits >> 6)].into_iter().fold(options, ReadOptions::time_format)
}

fn check(series: &Series) {
    let rises = |times: &[f64]| times.is_sorted_by(|early, late| early < late);
    let individuals = series.individuals();
    assert!(individuals.iter().all(|each| rises(&series.times()[each.rows.clone()])));
    assert!(!individuals.is_empty() || rises(series.times()));
    assert!(series.times().iter().all(|time| time.is_finite()));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = std::env::temp_dir().join(format!("driftbridge-fuzz-{}.csv", std::process::id()));
    std::fs::write(&file, bytes).unwrap();
    let sum = bytes.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
    for (bits, states) in [(0, &["x"][..]), (1, &["x"]), (sum, &["x"]), (sum & 3, &["x", "y"])] {
        match Series::read(&file, states, &options(bits)) {
            Ok(series) => check(&series),
            Err(error) => assert!(!error.cure().is_empty()),
        }
    }
    std::fs::remove_file(&file).unwrap();
});
