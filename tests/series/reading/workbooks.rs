//! `.xlsx` workbooks.

use driftbridge::ErrorKind;
use driftbridge::series::ReadOptions;
use rand::Rng;

use super::support::*;
use super::xlsx::{STYLES, Workbook};
use crate::simulated::generator;

fn text(text: &str) -> String {
    format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#)
}

fn number(value: f64) -> String {
    format!("<c><v>{value}</v></c>")
}

/// A sheet with a title, a header in row 3, and the `times` in a style of [`STYLES`] beside
/// `cells`.
fn sheet(style: usize, times: &[f64], cells: &[String]) -> String {
    let row = |(time, cell)| format!(r#"<row><c s="{style}"><v>{time}</v></c>{cell}</row>"#);
    let (title, header) = (text("Made up, \"twice\"\nover"), text("time") + &text("x"));
    let rows: String = times.iter().zip(cells).map(row).collect();
    format!(r#"<row>{title}</row><row r="3">{header}</row>{rows}"#)
}

fn book<'a>(sheets: &[&'a str]) -> Workbook<'a> {
    Workbook { sheets: sheets.into(), styles: STYLES, ..Workbook::default() }
}

fn plain() -> String {
    sheet(0, &[0.0, 1.0, 2.0], &[1.234, 987.0, 1e-7 / 3.0].map(number))
}

#[test]
fn numbers_and_times_are_read_as_they_are_stored() {
    assert_eq!(values(&certain(read(book(&[&plain()]).bytes()))), [1.234, 987.0, 1e-7 / 3.0]);
    let cells = [1.0, 2.0, 1.5].map(number);
    let with = |style, times: [f64; 3]| read(book(&[&sheet(style, &times, &cells)]).bytes());
    assert_gaps(&certain(with(1, [45350.0, 45351.0, 45353.0])), 365.25, &[1.0, 2.0]);
    let around_midnight = [45350.0 + 23.0 / 24.0, 45351.0 - 1e-10, 45351.0 + 1.5 / 86_400.0];
    assert_gaps(&certain(with(2, around_midnight)), 365.25 * 86_400.0, &[3600.0, 1.5]);
    assert_eq!(warned(with(3, [0.0, 0.25, 0.75]), "hours").times(), [0.0, 6.0, 18.0]);
    assert_eq!(warned(with(4, [0.0, 0.5, 50.25]), "hours").times(), [0.0, 12.0, 1206.0]);
    assert_refused(with(1, [45350.0, 45351.0, -3.0]), 6, "not a date");

    // The days 59 and 60 from 1904 are 29 February and 1 March.
    let (rows, properties) =
        (sheet(1, &[58.0, 59.0, 60.0], &cells), r#"<workbookPr date1904="1"/>"#);
    assert_gaps(
        &certain(read(Workbook { properties, ..book(&[&rows]) }.bytes())),
        365.25,
        &[1.0, 1.0],
    );
}

#[test]
fn a_cell_without_a_number_is_missing_or_refused_with_its_row() {
    let with = |cell: &str| {
        let cells = [number(1.234), cell.into(), number(2.0)];
        read(book(&[&sheet(0, &[0.0, 1.0, 2.0], &cells)]).bytes())
    };
    for gap in ["", "<c/>", r#"<c t="e"><f>NA()</f><v>#N/A</v></c>"#] {
        assert!(values(&certain(with(gap)))[1].is_nan());
    }
    assert_eq!(values(&certain(with("<c><f>B4+1</f><v>2.234</v></c>")))[1], 2.234);
    assert_refused(with("<c><f>B4+1</f><v/></c>"), 5, "formula without a saved value");
    assert_refused(with(r#"<c t="e"><v>#DIV/0!</v></c>"#), 5, "not a finite number");
    assert_refused(with(&text("1,5")), 5, "decimal mark");
}

#[test]
fn one_of_several_sheets_is_chosen_or_warned_of() {
    let (first, second) = (plain(), sheet(0, &[0.0, 1.0], &[5.0, 6.0].map(number)));
    assert_eq!(values(&certain(read(book(&["", &second, ""]).bytes()))), [5.0, 6.0]);
    let both = book(&[&first, &second]).bytes();
    assert_eq!(warned(read(&both), "also has \"S2\"").times().len(), 3);
    let chosen = |bytes: &[u8], sheet| read_as(bytes, &["x"], &ReadOptions::default().sheet(sheet));
    for sheet in ["s2", "2"] {
        assert_eq!(values(&certain(chosen(&both, sheet))), [5.0, 6.0]);
    }
    assert!(chosen(&both, "3").unwrap_err().cure().contains("\"S1\", \"S2\""));
    assert!(chosen(b"t,x\n0,1\n1,2", "1").unwrap_err().message().contains("not a workbook"));
}

#[test]
fn a_small_file_that_stands_for_a_huge_table_is_refused() {
    let (rows, long) = (plain(), "a".repeat(1 << 20));
    let blank = " ".repeat(129 << 20);
    let wide: String =
        (1..3000).map(|row| format!(r#"<row><c r="XFD{row}"><v>1</v></c></row>"#)).collect();
    let (string, references) =
        (format!("<si><t>{long}</t></si>"), r#"<c t="s"><v>0</v></c>"#.repeat(40));
    let styles = format!(
        r#"<fonts><font><name val="{long}"/></font></fonts><cellXfs>{}</cellXfs>"#,
        r#"<xf fontId="0"/>"#.repeat(300)
    );
    for (workbook, cause) in [
        (book(&[&rows, &blank]), "unpacks to over 128 MiB"),
        (book(&[&wide]), "32 MiB"),
        (Workbook { shared_strings: &string, ..book(&[&references]) }, "32 MiB"),
        (Workbook { styles: &styles, ..book(&[&rows]) }, "styles are too large"),
    ] {
        let error = read(workbook.bytes()).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn a_damaged_workbook_is_an_error_of_the_input() {
    let (rng, rows) = (&mut generator(1), plain());
    let whole = book(&[&rows]).bytes();
    assert!(read(&whole[..whole.len() / 2]).unwrap_err().message().contains("damaged"));
    assert!(read(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1").unwrap_err().cure().contains(".xlsx"));
    for _ in 0..100 {
        let mut flipped = whole.clone();
        flipped[rng.random_range(4..whole.len())] ^= 1 << rng.random_range(0..8);
        match read(flipped) {
            Ok(series) => assert_eq!(values(&series), [1.234, 987.0, 1e-7 / 3.0]),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Input),
        }
    }
}
