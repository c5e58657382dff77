//! One short series in many encodings, layouts and spellings, and damaged.

use driftbridge::series::{DateOrder, DecimalMark, ReadOptions, Series};
use driftbridge::{ErrorKind, Place, Result};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::support::{assert_refused, read, read_as, values};

const CLEAN: &str = "date,rate\n1999-07-31,2.82\n1999-10-31,3.08\n2000-01-31,-3.5\n2000-04-30,4\n";
const DATES: [&str; 4] = ["1999-07-31", "1999-10-31", "2000-01-31", "2000-04-30"];

fn stepped(text: &str) -> Result<Series> {
    read_as(text, &["x"], &ReadOptions::default().dt(0.25))
}

#[track_caller]
fn assert_clean(bytes: impl AsRef<[u8]>) {
    let shown = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    let series = read(bytes).unwrap_or_else(|error| panic!("{shown}\n{error}"));
    assert_eq!(series.times(), [0.0, 92.0, 184.0, 274.0].map(|days| days / 365.25), "{shown}");
    assert_eq!(values(&series), [2.82, 3.08, -3.5, 4.0], "{shown}");
}

fn numbered(body: &str, row: impl Fn(usize, &str) -> String) -> String {
    body.lines().zip(1..).map(|(line, i)| row(i, line) + "\n").collect()
}

fn with_dates(dates: [&str; 4]) -> String {
    DATES.iter().zip(dates).fold(CLEAN.into(), |text: String, (old, new)| text.replace(old, new))
}

#[test]
fn encodings_read_like_the_clean_file() {
    let marked = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    assert_clean(CLEAN);
    assert_clean(&marked);
    assert_clean(
        marked.replace(',', "\t").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    assert_clean(
        [b"Zinss\xe4tze in \x80\r".as_slice(), CLEAN.replace('\n', "\r").as_bytes()].concat(),
    );
}

#[test]
fn layouts_read_like_the_clean_file() {
    let (header, body) = CLEAN.split_once('\n').unwrap();
    let each = |change: &dyn Fn(&str) -> String| -> String {
        CLEAN.lines().map(|line| change(line) + "\n").collect()
    };
    for text in [
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', " | "),
        format!(
            "|date|rate|\n|:---|---:|\n{}",
            each(&|line| format!("|{}|", line.replace(',', "|"))).split_once('\n').unwrap().1
        ),
        format!("#{CLEAN}"),
        format!(",0\n{body}"),
        format!("date,0\n{body}"),
        format!("Yields\nDate,10\n{body}"),
        format!("{header}\n-,-\n{body}"),
        format!("{header},\n{}", numbered(body, |_, line| format!("{line},2024-05-01"))),
        CLEAN.replace("2.82", "CHF2.82"),
        format!("rate\n{}", body.replace(',', "\t")),
        format!(
            "\"date\" \"rate\"\n{}",
            numbered(body, |i, line| format!("\"{i}\" {}", line.replace(',', " ")))
        ),
        format!("{header}\n{}", numbered(body, |i, line| format!("{i},{line}"))),
        format!("date rate\n{}", body.replace(',', " 09:30:00 ")),
        format!("Price,Close\nTicker,7203.T\nDate,\n{body}"),
        format!("TOA5,logger,CR1000\nTIMESTAMP,rate\nTS,percent\n,Smp\n{body}"),
        format!(
            "realtime_start,{header}\n{}",
            numbered(body, |_, line| format!("2024-05-01,{line}"))
        ),
        CLEAN.replace("-3.5", "($3.50)").replace("2.82", "$2.82").replace("3.08", "$ 3.08"),
        CLEAN.replace("-3.5", "-£3.5").replace("2.82", "£2.82"),
        CLEAN.replace("-3.5", "-0.35D+01"),
        CLEAN
            .replace(',', ";")
            .replace("-3.5", "–3,5 €")
            .replace("2.82", "2,82 €")
            .replace('.', ","),
        format!("# {}", CLEAN.replace(',', "   ")),
        format!("sep=,\nTreasury bills; 3 months\nExported,2024-05-01\nRows,4\n\n{CLEAN}"),
        format!("2024-05-01\n{CLEAN}"),
        format!("{header}\n,percent\n{body}Total,6.4\nSource: FRED 2024\n,,\n"),
        format!("{header}\n{}\n", body.lines().rev().collect::<Vec<_>>().join("\n")),
        format!("{header}\n,-\n{body}"),
        body.into(),
        CLEAN.replace('\n', "\n\n , \n"),
        CLEAN.replace("-3.5", "−35e-1").replace("2.82", "2.82 %"),
        each(&|line| format!("\"{}\",", line.replace(',', "\",\"").replace('.', ","))),
        each(&|line| line.rsplit(',').collect::<Vec<_>>().join(", ")),
        each(&|line| format!("{line},\"a; b,\nc\"")),
        format!(
            ",{header}\n{}",
            body.lines().zip(0..).map(|(l, i)| format!("{i},{l}\n")).collect::<String>()
        ),
    ] {
        assert_clean(text);
    }
}

#[test]
fn date_spellings_read_like_the_clean_file() {
    for dates in [
        ["31/07/1999", "31/10/1999", "31/01/2000", "30/04/2000"],
        ["7/31/99", "10/31/99", "1/31/00", "4/30/00"],
        ["31.7.1999", "31.10.1999", "31.1.2000", "30.4.2000"],
        ["1999/7/31", "1999/10/31", "2000/1/31", "2000/4/30"],
        ["31-Jul-99", "31 October 1999", "\"Jan 31st, 2000\"", "2000-Apr-30"],
        ["31JUL1999:00:00:00", "31oct1999", "31. Januar 2000", "30 de abril de 2000"],
        [
            "\"Saturday, July 31, 1999\"",
            "Sun Oct 31 00:00:00 UTC 1999",
            "2000年1月31日",
            "2000-04-29 24:00",
        ],
        [
            "19990731T120000Z",
            "19991031 12:00",
            "2000-01-31 12",
            "Sun Apr 30 2000 14:00:00 GMT+0200 (CEST)",
        ],
        [
            "1999-07-31 08:00 EDT",
            "1999-10-31 7:00 a.m. EST",
            "2000-01-31 21:00 JST",
            "2000-04-30 12:00 UTC",
        ],
        ["1999073106", "1999103106", "2000013106", "2000043006"],
        ["31071999", "31101999", "31012000", "30042000"],
        ["1999212", "1999304", "2000031", "2000121"],
        ["19990731", "19991031", "20000131", "20000430"],
        ["36372", "36464", "36556", "36646"],
        [
            "1999-07-31T12:00:00Z",
            "1999-10-31 14:00+02:00",
            "2000-01-31 12:00 PM",
            "2000-04-30 7:00-05",
        ],
    ] {
        assert_clean(with_dates(dates));
    }
    for dates in [
        ["1999Q3", "1999-Q4", "Q1 2000", "2000 q2"],
        ["1999-07", "1999M10", "Jan 2000", "04/2000"],
        ["1999-W51", "1999-W52", "2000-W01", "2000W02"],
        ["1999H1", "1999H2", "2000-S1", "2000-S2"],
        ["2008-09", "2009-10", "2010-11", "2011-12"],
        ["Okt 1999", "déc. 1999", "Feb 2000", "abr-2000"],
        ["Jul-59", "Oct-59", "Jan-60", "Apr-60"],
    ] {
        assert_eq!(stepped(&with_dates(dates)).unwrap().times(), [0.0, 0.25, 0.5, 0.75]);
    }
}

#[test]
fn missing_values_keep_their_time() {
    for marker in [
        ".",
        "NA",
        "",
        "#N/A",
        "nan",
        "#N/A N/A",
        "#N/A Field Not Applicable",
        "<NA>",
        "-1.#IND",
        "--",
        ":",
        "***",
        "n.a",
        "N/D",
        "\\N",
        "Not available",
        "@NA",
        "#NULL!",
        "<Null>",
        ".a",
        "NA_real_",
    ] {
        for (row, value) in ["2.82", "3.08"].into_iter().enumerate() {
            let series = stepped(&CLEAN.replace(value, marker)).unwrap();
            assert_eq!(series.times(), [0.0, 0.25, 0.5, 0.75]);
            assert_eq!(values(&series).iter().position(|x| x.is_nan()), Some(row));
        }
    }
}

#[test]
fn dt_is_the_time_of_the_regular_spacing() {
    let times = |text: &str| stepped(text).unwrap().times().to_vec();
    assert_eq!(times(&CLEAN.replace("1999-10-31,3.08\n", "")), [0.0, 0.5, 0.75]);
    assert_eq!(times("day,x\n2024-01-04,1\n2024-01-05,2\n2024-01-08,1\n"), [0.0, 0.25, 0.5]);
    assert_eq!(times("t,x\n0,1\n10,2\n40,1\n"), [0.0, 0.25, 1.0]);
    assert_eq!(times("rate\n1,5\nNA\n2,5\n"), [0.0, 0.25, 0.5]);
    let uneven = "when,x\n0.5,1\n1.5,2\n3.2,1\n";
    assert_eq!(read(uneven).unwrap().times(), [0.5, 1.5, 3.2]);
    assert_refused(stepped(uneven), 4, "leave out ReadOptions::dt");
    assert_refused(read("x\n1\n2\n"), 1, "ReadOptions::dt");
}

#[test]
fn columns_go_by_name_then_by_order() {
    let text = "t,Y,x,z\n0,1,2,3\n1,4,5,6\n";
    let options = ReadOptions::default();
    assert_eq!(values(&read_as(text, &["x", "y"], &options).unwrap()), [2.0, 1.0, 5.0, 4.0]);
    let by_order = read_as(text, &["a", "x", "b"], &options).unwrap();
    assert_eq!(values(&by_order)[..3], [1.0, 2.0, 3.0]);
    assert!(by_order.notes()[0].contains("a is read from column \"Y\""));
    assert_refused(read_as(text, &["r"], &options), 1, "ReadOptions::columns");
    assert_eq!(values(&read_as(text, &["r"], &options.columns(["z"])).unwrap()), [3.0, 6.0]);
}

#[test]
fn ambiguity_is_refused_until_an_option_settles_it() {
    let text = with_dates(["01/01/2000", "01/04/2000", "01/07/2000", "01/10/2000"]);
    assert_refused(read(&text), 3, "ambiguous date: 2000-04-01 or 2000-01-04");
    for (order, days) in [(DateOrder::DayFirst, 91.0), (DateOrder::MonthFirst, 3.0)] {
        let series = read_as(&text, &["x"], &ReadOptions::default().dates(order)).unwrap();
        assert_eq!(series.times()[1], days / 365.25);
    }
    let text = "t;x\n0;987\n1;1.234\n";
    assert_refused(read(text), 3, "ReadOptions::decimal");
    let options = ReadOptions::default().decimal(DecimalMark::Comma);
    assert_eq!(values(&read_as(text, &["x"], &options).unwrap()), [987.0, 1234.0]);
    assert_eq!(values(&read("t;x\n0;1.234\n1;2.345,5\n").unwrap()), [1234.0, 2345.5]);
}

#[test]
fn damage_is_refused_with_its_line_and_cause() {
    for (old, new, line, cause) in [
        ("2000-01-31", "\n\n1999-10-31", 6, "duplicate of the time on line 3"),
        ("2000-01-31", "2000-02-31", 4, "not in the calendar"),
        ("2000-01-31", "", 4, "without a time"),
        ("2000-04-30", "2000-O4-30", 5, "not a date"),
        ("1999-07-31", "July", 2, "not a date"),
        ("2.82", "about 2.82", 2, "not a finite number"),
        ("3.08", "#DIV/0!", 3, "not a finite number"),
        ("3.08", "inf", 3, "not a finite number"),
        ("3.08", "M", 3, "ReadOptions::missing"),
        ("2.82\n1999-10-31,", "$2.82\n1999-10-31,€", 3, "not in the currency"),
        ("3.08", "3,08", 3, "beyond the 2 columns"),
        ("3.08", "\"3,08\"", 3, "decimal mark"),
        ("3.08", "3.08,\"note", 3, "never closes"),
    ] {
        assert_refused(read(CLEAN.replace(old, new)), line, cause);
    }
    for text in ["", "date,rate\n", "date,rate\n2000-01-01,1\n"] {
        assert!(matches!(read(text).unwrap_err().place(), Place::File(_)));
    }
}

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_edit_gives_a_series_or_an_input_error(
        edits in prop::collection::vec((0..CLEAN.len(), "[0-9,;.:\"#\n QTe/é-]{0,3}"), 1..6),
        dt in prop::option::of(Just(0.5)),
    ) {
        let mut pieces: Vec<String> = CLEAN.chars().map(String::from).collect();
        edits.into_iter().for_each(|(at, text)| pieces[at] = text);
        let options = dt.into_iter().fold(ReadOptions::default(), ReadOptions::dt);
        match read_as(pieces.concat(), &["x"], &options) {
            Ok(series) => prop_assert!(series.times().is_sorted_by(|a, b| a < b)),
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::Input),
        }
    }
}
