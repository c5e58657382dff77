//! Several individuals in one table.

use driftbridge::series::{ReadOptions, Series};

use super::support::*;

/// Two individuals of 12 rows, `apart` in value. The second starts at `start`.
fn rows(names: [&str; 2], start: f64, apart: f64) -> Vec<(f64, String)> {
    let row = |row: usize| {
        let (second, time) = (row / 12, (row % 12) as f64 + start * (row / 12) as f64);
        (time, format!("{},{time},{}\n", names[second], wiggle(row) + apart * second as f64))
    };
    (0..24).map(row).collect()
}

fn text(name: &str, rows: &[(f64, String)]) -> String {
    format!("{name},time,x\n{}", rows.iter().map(|row| &row.1[..]).collect::<String>())
}

fn by_time(mut rows: Vec<(f64, String)>) -> Vec<(f64, String)> {
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    rows
}

fn grouped(text: &str, options: ReadOptions) -> Series {
    certain(read_as(text, &["x"], &options.group("1")))
}

#[test]
fn the_column_that_tells_individuals_apart_is_named() {
    for name in ["id", "individual-local-identifier", "Ticker", "colour"] {
        for names in [["A", "B"], ["17", "4"]] {
            for (start, apart) in [(0.0, 0.0), (0.4, 20.0), (0.4, 0.0), (30.0, 20.0)] {
                let stacked = rows(names, start, apart);
                let is_hidden = name == "colour" && (start, apart) == (0.4, 0.0);
                let interleaved = (!is_hidden).then(|| by_time(stacked.clone()));
                for text in [stacked].into_iter().chain(interleaved).map(|rows| text(name, &rows)) {
                    let said =
                        read(&text).map_or_else(|e| e.to_string(), |s| s.warnings().concat());
                    assert!(
                        said.contains(&format!("ReadOptions::group(\"{name}\")")),
                        "{text}{said}"
                    );
                    let series = grouped(&text, ReadOptions::default());
                    let second = &series.individuals()[1];
                    assert_eq!((&second.name[..], second.rows.clone()), (names[1], 12..24));
                    assert_eq!(
                        (series.times()[12], values(&series)[12]),
                        (start, wiggle(12) + apart)
                    );
                }
            }
        }
    }
}

#[test]
fn a_time_that_starts_again_is_not_sorted_in_silence() {
    let unnamed =
        |start: f64| table("t,x", 24, |i| ((i % 12) as f64 + start * (i / 12) as f64).to_string());
    assert_refused(read(unnamed(0.0)), 14, "ReadOptions::group");
    warned(read(unnamed(0.4)), "turns back on line 14");
}

#[test]
fn other_labels_raise_no_alarm() {
    certain(read(table("t,station,quality,x", 40, |i| {
        format!("{i},Oslo,{}", ["good", "fair"][i * i % 3])
    })));
    certain(read(table("t,weekday,x", 40, |i| format!("{i},{}", i % 7))));
}

#[test]
fn individuals_share_one_step_and_one_origin() {
    let days = "id,date,x\nA,2024-01-04,1\nB,2024-01-05,5\nA,2024-01-05,2\nB,2024-01-09,6\nA,2024-01-08,1\nC,2024-01-08,3\n";
    let series = grouped(days, ReadOptions::default().dt(0.5));
    assert_eq!(series.times(), [0.0, 0.5, 1.0, 0.5, 1.5, 1.0]);
    let untimed = grouped("id,x\nA,1\nB,5\nA,2\nB,6\n", ReadOptions::default().dt(0.5));
    assert_eq!(
        (untimed.times(), &values(&untimed)[..]),
        (&[0.0, 0.5, 0.0, 0.5][..], &[1.0, 2.0, 5.0, 6.0][..])
    );

    let nested = table("site,tag,t,x", 16, |i| format!("{},{},{}", i / 8, i / 4 % 2, i % 4));
    let by = |group: &str| read_as(&nested, &["x"], &ReadOptions::default().group(group));
    assert_refused(by("site"), 1, "ReadOptions::group(\"site,tag\")");
    assert_eq!(certain(by("site,tag")).individuals()[2].name, "1, 0");
    assert_refused(
        read_as(days.replace("C,", ","), &["x"], &ReadOptions::default().group("id")),
        7,
        "without an individual",
    );
}

#[test]
fn a_row_of_totals_does_not_pass_for_an_individual() {
    let text = text("id", &rows(["A", "B"], 0.0, 0.0));
    warned(
        read_as(format!("{text}Total,132,125\n"), &["x"], &ReadOptions::default().group("id")),
        "line 26",
    );
    assert_eq!(grouped(&format!("{text}C3,0,5\n"), ReadOptions::default()).individuals().len(), 3);
}

#[test]
fn names_that_differ_only_in_their_writing_are_warned_of() {
    let by_name = |names| {
        read_as(text("id", &rows(names, 0.0, 0.0)), &["x"], &ReadOptions::default().group("id"))
    };
    for names in [
        ["North", "NORTH"],
        ["site 1", "site\u{a0} 1"],
        ["Gen\u{e8}ve", "Gene\u{300}ve"],
        ["A1", "Ａ１"],
        ["ab", "a\u{200b}b"],
        ["Genève", "GenÃ¨ve"],
        ["North", "North."],
        ["7", "07"],
        ["7", "7.0"],
    ] {
        assert_eq!(warned(by_name(names), "on line 14").individuals().len(), 2);
    }
    for names in [["e", "\u{e8}"], ["1.1", "1.10"], ["1", "10"]] {
        certain(by_name(names));
    }
}

#[test]
fn a_lone_row_with_nearly_the_name_of_another_individual_is_warned_of() {
    let with_row = |name: &str| {
        let text = text("id", &rows(["North", "site 1"], 0.0, 0.0));
        let text = text.replacen("North", name, 1);
        read_as(text, &["x"], &ReadOptions::default().group("id"))
    };
    for slip in ["Nroth", "Nort", "<b>North</b>", "sitte 1"] {
        warned(with_row(slip), "on line 2");
    }
    for other in ["South", "site 2", "site 12"] {
        certain(with_row(other));
    }
}

#[test]
fn a_position_that_rests_is_no_identifier() {
    // The animal stays at each place for `rows` rows, and x moves with it.
    let track = |heading: &str, rows: usize| {
        let row = |row: usize| {
            let place = (row / rows) as f64;
            format!("{row},{},{}\n", 51.25 + 0.5 * place, wiggle(row) + 1.5 * place)
        };
        read(format!("t,{heading},x\n{}", (0..60).map(row).collect::<String>()))
    };
    for (heading, rows) in [("location-lat", 3), ("Latitude", 10), ("height", 3)] {
        certain(track(heading, rows));
    }
    warned(track("dose", 10), "ReadOptions::group(\"dose\")");
}
