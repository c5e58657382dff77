//! Codes for missing values, and steps that are out of scale.

use driftbridge::series::ReadOptions;

use super::support::*;

/// Forty rows, with `code` on the lines 7 and 8.
fn with_code(code: &str, value: impl Fn(usize) -> f64) -> String {
    let cell = |row: usize| if matches!(row, 5 | 6) { code.into() } else { value(row).to_string() };
    format!("t,x\n{}", (0..40).map(|row| format!("{row},{}\n", cell(row))).collect::<String>())
}

fn missing_rows(series: &driftbridge::series::Series) -> Vec<usize> {
    (0..series.times().len()).filter(|&row| values(series)[row].is_nan()).collect()
}

#[test]
fn a_plain_code_is_missing_until_the_user_says_otherwise() {
    for code in ["-99.99", "-999", "-9999.0", "999.9", "-999.25", "-32768", "9.96921e36", "-1e30"] {
        let text = with_code(code, wiggle);
        assert_eq!(missing_rows(&warned(read(&text), "line(s) 7, 8")), [5, 6], "{code}");
        let listed = |code| read_as(&text, &["x"], &ReadOptions::default().missing([code]));
        assert_eq!(missing_rows(&certain(listed(code))), [5, 6]);
        assert!(missing_rows(&warned(listed("NA"), "out of scale")).is_empty());
    }
    let rain = with_code("-99.9", |row| 700.0 * (wiggle(row) - 5.0));
    assert_eq!(missing_rows(&warned(read(rain), "-99.9")), [5, 6]);
}

#[test]
fn a_doubtful_code_is_kept_with_a_warning() {
    for code in ["-9", "99", "0", "-1", "53.1"] {
        let text = with_code(code, wiggle);
        assert!(missing_rows(&warned(read(&text), "ReadOptions::missing")).is_empty(), "{code}");
        let listed = read_as(text, &["x"], &ReadOptions::default().missing(["M", code]));
        assert_eq!(missing_rows(&certain(listed)), [5, 6]);
    }
    let letters = read_as(with_code("M", wiggle), &["x"], &ReadOptions::default().missing(["M"]));
    assert_eq!(missing_rows(&certain(letters)), [5, 6]);
}

#[test]
fn ordinary_series_raise_no_alarm() {
    certain(read(with_code("99.99", |row| 94.8 + wiggle(row))));
    certain(read(with_code("NA", |row| wiggle(row) * 1.3f64.powi(row as i32))));
    certain(read(with_code("NA", |row| wiggle(row) * 1e23)));
    certain(read(table("t,x", 30, |i| i.to_string()) + "9000,25\n"));
    certain(read(include_str!("../../../examples/series/tbill.csv")));
}
