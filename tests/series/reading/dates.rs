//! Dates that can be taken for other dates, or for numbers.

use driftbridge::series::{DateOrder, ReadOptions, TimeFormat};

use super::support::*;

const DAYS: f64 = 365.25;
const HOURS: f64 = 24.0 * DAYS;
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

fn options() -> ReadOptions {
    ReadOptions::default()
}

fn dated(dates: &str) -> String {
    let dates: Vec<&str> = dates.split(',').collect();
    table("date,x", dates.len(), |row| dates[row].into())
}

#[test]
fn a_number_beside_a_month_is_a_day_or_a_year() {
    for days in
        ["30-Dec,31-Dec,1-Jan,3-Jan", "Dec 30,Dec 31,Jan 1,Jan 3", "Dec-30,Dec-31,Jan-01,Jan-03"]
    {
        assert_gaps(&warned(read(dated(days)), "a day of a month"), DAYS, &[1.0, 1.0, 2.0]);
        let settled = read_as(dated(days), &["x"], &options().dates(DateOrder::DayFirst));
        assert_gaps(&certain(settled), DAYS, &[1.0, 1.0, 2.0]);
    }
    for months in ["Nov-21,Dec-21,Jan-22,Feb-22", "1-Nov,1-Dec,2-Jan,2-Feb"] {
        assert_gaps(&certain(read(dated(months))), DAYS, &[30.0, 31.0, 31.0]);
    }
    assert_gaps(
        &warned(read(dated("Dec-19,Dec-20,Dec-21")), "a month and a year"),
        DAYS,
        &[366.0, 365.0],
    );
    assert_gaps(&warned(read(dated("27-Feb,28-Feb,1-Mar")), "February"), DAYS, &[1.0, 1.0]);
    assert_gaps(&read(dated("28-Feb,29-Feb,1-Mar")).unwrap(), DAYS, &[1.0, 1.0]);
    let working = table("date,x", 15, |i| format!("{}-May", 6 + i + 2 * (i / 5)));
    assert_gaps(&read_as(working, &["x"], &options().dt(1.0)).unwrap(), 1.0, &[1.0; 14]);
}

#[test]
fn dots_and_named_months_do_not_force_an_order() {
    for fields in [[0, 1], [1, 0]] {
        let monthly = table("date,x", 24, |i| {
            let both = [1, 1 + i % 12];
            format!("{:02}.{:02}.{}", both[fields[0]], both[fields[1]], 2015 + i / 12)
        });
        assert_gaps(&warned(read(monthly), "ReadOptions::dates"), DAYS, &[31.0, 28.0]);
    }
    assert_gaps(&certain(read(dated("01.30.2015,01.31.2015,02.02.2015"))), DAYS, &[1.0, 2.0]);
    for usual in [
        "29.01.24,30.01.24,01.02.24",
        "29-Jan-24,30-Jan-24,01-Feb-24",
        "29/01/24,30/01/24,01/02/24",
    ] {
        assert_gaps(&certain(read(dated(usual))), DAYS, &[1.0, 2.0]);
    }
    let year_first = dated("24-Jan-29,24-Jan-30,24-Feb-01");
    assert_gaps(&warned(read(&year_first), "ReadOptions::dates"), DAYS, &[1.0, 2.0]);
    let settled = read_as(&year_first, &["x"], &options().dates(DateOrder::YearFirst));
    assert_gaps(&certain(settled), DAYS, &[1.0, 2.0]);
    warned(read(dated("24-Jan-01,24-Jan-02,24-Jan-03")), "may be 2024-01-01");
}

#[test]
fn weekends_are_those_of_the_local_date() {
    let day = |row: usize| 4 + row + 2 * (row / 5);
    let stamps: [&dyn Fn(usize) -> String; 4] = [
        &|i| format!("2024-03-{:02} 00:00:00+09:00", day(i)),
        &|i| format!("2024-03-{:02} 20:00:00-0{}:00", day(i), if i < 5 { 5 } else { 4 }),
        &|i| format!("2024-03-{:02}T15:00:00Z", day(i) - 1),
        &|i| format!("2024-03-{:02}", day(i) - 1),
    ];
    let daily = options().dt(1.0);
    for stamp in stamps {
        assert_gaps(&certain(read_as(table("date,x", 20, stamp), &["x"], &daily)), 1.0, &[1.0; 19]);
    }
    let stray = table("date,x", 20, |i| format!("2024-03-{:02}", day(i))) + "2024-03-30,5.1\n";
    warned(read_as(stray, &["x"], &daily), "2024-03-30");
}

#[test]
fn packed_dates_are_dates_under_any_heading() {
    for header in ["TradeDate,x", "t,x", "stamp,x", "MESS_DATUM,x", ",x"] {
        let gaps = |stamp: &dyn Fn(usize) -> String| certain(read(table(header, 14, stamp)));
        let months = |i: usize| (2001 + (i + 10) / 12, 1 + (i + 10) % 12);
        assert_gaps(&gaps(&|i| (20_240_131 + i + 69 * i.min(1)).to_string()), DAYS, &[1.0; 13]);
        assert_gaps(
            &gaps(&|i| format!("{}{:02}", months(i).0, months(i).1)),
            DAYS,
            &[30.0, 31.0, 31.0],
        );
        assert_gaps(
            &gaps(&|i| format!("{}.{:02}", months(i).0, months(i).1)),
            DAYS,
            &[30.0, 31.0, 31.0],
        );
        let hour = |i: usize| format!("202401{:02}{:02}", 1 + (i + 22) / 24, (i + 22) % 24);
        for minutes in ["", "30", "3000"] {
            assert_gaps(&gaps(&|i| hour(i) + minutes), HOURS, &[1.0; 13]);
        }
    }
    let quarters = table("q,x", 9, |i| format!("{}{}", 2001 + i / 4, 1 + i % 4));
    assert_gaps(&warned(read(quarters), "packed"), DAYS, &[90.0, 91.0, 92.0, 92.0]);
    let weeks =
        table("epiweek,x", 9, |i| format!("{}{:02}", 2001 + (i + 50) / 52, 1 + (i + 50) % 52));
    assert_gaps(&warned(read(weeks), "packed"), DAYS, &[7.0; 8]);
    let count = table("t,x", 9, |i| (200_001 + i).to_string());
    warned(read(&count), "ReadOptions::time_format(Number)");
    assert_gaps(
        &certain(read_as(count, &["x"], &options().time_format(TimeFormat::Number))),
        1.0,
        &[1.0],
    );
}

#[test]
fn day_numbers_are_counts_or_a_spreadsheets_dates() {
    let from =
        |name: &str, first: usize| table(&format!("{name},x"), 30, |i| (first + i).to_string());
    for first in [1, 2990, 3000, 8000] {
        assert_gaps(&certain(read(from("day", first))), 1.0, &[1.0]);
    }
    assert_gaps(&certain(read(from("Date", 45_292))), DAYS, &[1.0]);
    for (name, first, per_unit) in [
        ("date", 2990, DAYS),
        ("date", 400, DAYS),
        ("day", 45_292, DAYS),
        ("date", 1950, 1.0),
        ("time", 45_292, 1.0),
    ] {
        assert_gaps(&warned(read(from(name, first)), "ReadOptions::time_format"), per_unit, &[1.0]);
        let spreadsheet = options().time_format(TimeFormat::Spreadsheet);
        assert_gaps(&certain(read_as(from(name, first), &["x"], &spreadsheet)), DAYS, &[1.0]);
    }
    let seconds = table("date,x", 9, |i| (1_704_067_200 + 3600 * i).to_string());
    warned(read(&seconds), "1970");
    assert_gaps(
        &certain(read_as(seconds, &["x"], &options().time_format(TimeFormat::Unix))),
        HOURS,
        &[1.0],
    );
}

#[test]
fn a_time_may_be_spread_over_columns() {
    let month = |i: usize| (2001 + (i + 10) / 12, (i + 10) % 12);
    let numbers = |i: usize| format!("{},{}", month(i).0, month(i).1 + 1);
    for text in [
        table("Year,Month,x", 14, numbers),
        table("YR,MON,y", 14, numbers),
        table("", 14, numbers),
        table("month,year,x", 14, |i| format!("{},{}", MONTHS[month(i).1], month(i).0)),
        table("year,month,decimal date,y", 14, |i| {
            format!("{},{:.4}", numbers(i), 2001.875 + i as f64 / 12.0)
        }),
    ] {
        assert_gaps(&certain(read(text)), DAYS, &[30.0, 31.0, 31.0, 28.0]);
    }
    let hour = |i: usize| (1 + (i + 22) / 24, (i + 22) % 24);
    let with = |header: &str, row: fn(usize, usize) -> String| {
        table(header, 9, |i| row(hour(i).0, hour(i).1))
    };
    for text in [
        with("#YY,MM,DD,hh,mm,x", |day, hour| format!("2024,01,{day},{hour},50")),
        with("year,doy,hour,x", |day, hour| format!("2024,{day},{hour}")),
        with("Date,Time,x", |day, hour| format!("2024-01-0{day},{hour}:00:00")),
        with("GMT Date,GMT Time,x", |day, hour| format!("1/1{}/2024,{hour}:00", day + 2)),
        with("date,hour,x", |day, hour| format!("2024-01-0{day},{hour}")),
        with("<DATE>,<TIME>,x", |day, hour| format!("2024010{day},{hour}:00")),
    ] {
        assert_gaps(&certain(read(text)), HOURS, &[1.0; 8]);
    }
    let unnamed = table("a,b,x", 5, |i| format!("2001,{}", i + 1));
    assert_gaps(&certain(read_as(unnamed, &["x"], &options().time_column("a,b"))), DAYS, &[31.0]);
    let septembers = table("year,mo,x", 5, |i| format!("{},9", 1979 + i));
    assert_eq!(certain(read(septembers)).times()[0], 1979.0);
    assert_refused(
        read(table("year,month,x", 13, |i| format!("2001,{}", i + 1))),
        14,
        "is not a month",
    );
}

#[test]
fn periods_of_a_year_have_many_spellings() {
    let quarterly = |pattern: &str| {
        let spell = |i: usize| {
            pattern
                .replace('Y', &(2001 + i / 4).to_string())
                .replace('y', &format!("0{}", 1 + i / 4))
                .replace('q', &(1 + i % 4).to_string())
        };
        table(if pattern.contains(',') { "Year,Period,x" } else { "date,x" }, 9, spell)
    };
    for pattern in ["Y:q", "Y-q", "Qq-y", "Y,Qq"] {
        assert_gaps(&certain(read(quarterly(pattern))), DAYS, &[90.0, 91.0, 92.0, 92.0]);
    }
    assert_gaps(&warned(read(quarterly("Y.q")), "packed"), DAYS, &[90.0, 91.0, 92.0, 92.0]);
    let named = table("month,x", 14, |i| MONTHS[(i + 10) % 12].into());
    assert_gaps(&certain(read_as(named, &["x"], &options().dt(1.0))), 1.0, &[1.0; 13]);
    let summer =
        table("Month,Day,x", 31, |i| format!("{},{}", 5 + (i + 29) / 31, 1 + (i + 29) % 31));
    assert_gaps(&certain(read(summer)), DAYS, &[1.0; 30]);
}

#[test]
fn a_packed_time_of_day_is_no_plain_number() {
    let clock = |i: usize| format!("{},{}{}0", 346 + (i + 132) / 144, (i + 132) % 144 / 6, i % 6);
    assert_gaps(&certain(read(table("day,time,x", 30, clock))), 144.0, &[1.0; 29]);
    let alone = table("time,x", 30, |i| format!("{}{}0", 9 + i / 6, i % 6));
    assert_gaps(&warned(read(alone), "ReadOptions::time_format"), 6.0, &[1.0; 29]);
    assert_gaps(&certain(read(table("time,x", 30, |i| (50 * i).to_string()))), 1.0, &[50.0; 29]);
}
