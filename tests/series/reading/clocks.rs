//! Which column is the time, which way it runs, and how even it is.

use driftbridge::series::{ReadOptions, TimeDirection};

use super::support::*;

fn options() -> ReadOptions {
    ReadOptions::default()
}

/// Uneven and rising: 7, 12, 19, 28 and so on.
fn uneven(row: usize) -> usize {
    7 + 4 * row + row * row
}

#[test]
fn a_named_time_outranks_row_numbers_and_depths() {
    for first in ["\"\"", "X", "Unnamed: 0", "...1", "index", "event-id", "step", "depth"] {
        for time in ["hours", "Time (s)", "elapsed_ms", "t_sec", "when [min]", "DaysSinceStart"] {
            let text =
                table(&format!("{first},{time},y"), 9, |i| format!("{},{}", i + 1, uneven(i)));
            let chosen = if first == "step" { options().columns(["y"]) } else { options() };
            let series = certain(read_as(&text, &["r"], &chosen));
            assert_eq!((series.times()[2], values(&series)[2]), (19.0, wiggle(2)), "{text}");
        }
    }
    let heated = table("time,T,x", 9, |i| format!("{},{}", uneven(i), 290 + i * 5 % 7));
    assert_eq!(certain(read(heated)).times()[2], 19.0);
}

#[test]
fn rival_clocks_are_refused_or_warned_of() {
    let two = |header: &str| table(header, 9, |i| format!("{},{}", i + 1, uneven(i)));
    for header in [",position,x", "hours,days,x", "ice_age,gas_age,x"] {
        assert_refused(read(two(header)), 1, "ReadOptions::time_column");
        let chosen = options().time_column("2").time_direction(TimeDirection::Forward);
        assert_eq!(certain(read_as(two(header), &["x"], &chosen)).times()[2], 19.0);
    }
    for header in ["t,hours,x", "position,total,x"] {
        assert_eq!(warned(read(two(header)), "ReadOptions::time_column").times()[2], 3.0);
    }
    let dates =
        table("start,end,x", 9, |i| format!("2024-01-{:02},2024-02-{:02}", i + 1, 2 * i + 1));
    assert_refused(read(dates), 1, "could each be the time");

    let numbered = table(",x", 9, |i| i.to_string());
    warned(read(&numbered), "row numbers");
    certain(read_as(&numbered, &["x"], &options().dt(0.5)));
    let twice = table("date,year,x", 9, |i| format!("{0}-01-01,{0}", 2000 + i));
    assert_gaps(&certain(read(twice)), 365.25, &[366.0, 365.0]);
}

#[test]
fn ages_run_backward() {
    let aged = |header: &str| table(header, 9, |i| uneven(i).to_string());
    for age in [
        "Age [yr BP]",
        "age_calBP",
        "cal yr B.P.",
        "Age (ka)",
        "age_b2k",
        "yrsBP",
        "years ago",
        "Mya",
    ] {
        let series = certain(read(aged(&format!("{age},x"))));
        assert_eq!((series.times()[8], values(&series)[8]), (-7.0, wiggle(0)), "{age}");
    }
    assert_eq!(certain(read(aged("Age,x\nyears before present,ppm"))).times()[8], -7.0);
    for doubtful in ["age", "Time (kyr)", "depth_cm"] {
        let text = aged(&format!("{doubtful},x"));
        assert_eq!(warned(read(&text), "ReadOptions::time_direction").times()[0], 7.0);
        let backward = options().time_direction(TimeDirection::Backward);
        assert_eq!(certain(read_as(&text, &["x"], &backward)).times()[8], -7.0);
    }
    assert_eq!(certain(read(aged("age_days,x"))).times()[0], 7.0);
    let core = table("depth,age,x", 9, |i| format!("{i},{}", uneven(i)));
    assert_eq!(warned(read(core), "backward").times()[8], -7.0);
    let signed = table("kyr BP,x", 9, |i| format!("-{}", uneven(i)));
    assert_eq!(warned(read(signed), "backward").times()[8], -7.0);
}

#[test]
fn rounded_years_are_even() {
    for (per_year, decimals) in
        [(12.0, 2), (12.0, 3), (4.0, 1), (52.0, 3), (365.25, 3), (365.25, 4)]
    {
        let step = |row: usize| (row + usize::from(row > 1)) as f64;
        let text = table("year,x", 60, |i| format!("{:.decimals$}", 2001.0 + step(i) / per_year));
        let series = certain(read_as(&text, &["x"], &options().dt(1.0 / per_year)));
        for (row, time) in series.times().iter().enumerate() {
            assert!((time - 2001.0 - step(row) / per_year).abs() < 1e-9, "{per_year}: {time}");
        }
    }
    let midmonth =
        "decimal date,x\n1958.2027,1\n1958.2877,2\n1958.3699,1\n1958.4548,3\n1958.6219,2\n";
    assert_gaps(
        &certain(read_as(midmonth, &["x"], &options().dt(1.0))),
        1.0,
        &[1.0, 1.0, 1.0, 2.0],
    );
    warned(read(table("year,x", 30, |i| format!("{:.3}", 2001.0 + i as f64 / 365.0))), "rounded");
    let drifting =
        table("t,x", 40, |i| format!("{:.1}", 0.3 * i as f64 + 0.1 * i.saturating_sub(20) as f64));
    assert_refused(read_as(drifting, &["x"], &options().dt(1.0)), 23, "usual steps");
}

#[test]
fn times_of_day_alone_are_hours() {
    let text = table("time,x", 9, |i| format!("{}:{:02}:00", 22 + i / 2, 30 * (i % 2)));
    assert_gaps(&warned(read(&text), "in hours"), 1.0, &[0.5; 8]);
    assert_gaps(&certain(read_as(&text, &["x"], &options().dt(30.0))), 1.0, &[30.0; 8]);
}

#[test]
fn archives_and_data_frames_keep_their_clocks() {
    let saved_twice = table("\"\",X,minute,y", 9, |i| format!("{0},{0},{1}", i + 1, uneven(i)));
    assert_eq!(values(&certain(read(saved_twice)))[2], wiggle(2));
    let remarks = "# decimal average\n# date\n".to_owned()
        + &table("", 14, |i| format!("{},{},1", 1990 + i / 12, 1 + i % 12));
    let monthly = read_as(remarks.replace(',', "  "), &["x"], &options().columns(["4"]));
    assert_gaps(&certain(monthly), 365.25, &[31.0, 28.0]);
    let titled = table("Years are before present\nyear,x", 9, |i| uneven(i).to_string());
    warned(read(titled), "backward");
    warned(read(table("doy,x", 40, |i| (1 + (345 + i) % 365).to_string())), "wrapped round");
    let spaced =
        table("id,t,x", 8, |i| format!("{},{}", ["A", "B"][i / 4], i % 4)).replace(',', " ");
    assert_refused(read(spaced), 1, "ReadOptions::group(\"id\")");
}

#[test]
fn a_named_time_or_none_outranks_the_calendar() {
    let text = table("t,year,month,x", 14, |i| format!("{i},{},{}", 2001 + i / 12, 1 + i % 12));
    assert_gaps(&warned(read(text), "ReadOptions::time_column"), 1.0, &[1.0; 13]);
    let worked = table("hours,x", 9, |i| uneven(i).to_string());
    assert_refused(read_as(&worked, &["x"], &options().dt(1.0)), 4, "(\"none\")");
    let untimed = read_as(&worked, &["x"], &options().dt(1.0).time_column("none"));
    assert_gaps(&certain(untimed), 1.0, &[1.0; 8]);
}

#[test]
fn years_need_not_be_ours() {
    let simulated = table("year,month,x", 24, |i| format!("{},{}", 99 + i / 12, 1 + i % 12));
    assert_gaps(&certain(read_as(simulated, &["x"], &options().dt(1.0))), 1.0, &[1.0; 23]);
    assert_eq!(certain(read(table("Year BC/AD,x", 9, |i| uneven(i).to_string()))).times()[0], 7.0);
    warned(read(table("year,x", 9, |i| (1990 + i).to_string()) + "9999,5.2\n"), "on line 11");
}
