//! One series in random combinations of layouts: it is read as the clean file is, or the cause is named.

use driftbridge::series::{DateOrder, ReadOptions, Series, TimeFormat};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::support::read_as;

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// The header, and a pattern for the cells, with `|` between columns.
const CLOCKS: [(&str, &str); 18] = [
    ("date", "Y-M-D"),
    ("Date", "D/M/Y"),
    ("Date", "M/D/Y"),
    ("Datum", "D.M.Y"),
    ("date", "M.D.Y"),
    ("date", "D/M/y"),
    ("date", "D-b-y"),
    ("date", "y-b-D"),
    ("date", "D-b"),
    ("timestamp", "Y-M-DT00:00:00+09:00"),
    ("TradeDate", "YMD"),
    ("stamp", "YMD06"),
    ("date", "n"),
    ("day", "n"),
    ("year|month|day", "Y|M|D"),
    ("Day|Month|Year", "D|b|Y"),
    ("YEAR|DOY", "Y|j"),
    ("Date|Time", "Y-M-D|09:30"),
];

#[derive(Clone, Copy, Debug)]
enum Header {
    Plain,
    Titled,
    Units,
    Levels,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum RowNames {
    None,
    EmptyHeading,
    NoHeading,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Companion {
    None,
    Before,
    Interleaved,
}

#[derive(Clone, Debug)]
struct Layout {
    clock: (&'static str, &'static str),
    separator: &'static str,
    decimal: &'static str,
    amount: &'static str,
    missing: &'static str,
    header: Header,
    row_names: RowNames,
    /// Another individual in the same table.
    companion: Companion,
    newest_first: bool,
    footer: bool,
}

/// A day counted from 1 January 2021, and a price.
type Observation = (usize, Option<f64>);

fn spell(pattern: &str, day: usize) -> String {
    const LENGTHS: [usize; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let (year, mut month, mut left) = (2021 + day / 365, 0, day % 365);
    while left >= LENGTHS[month] {
        (left, month) = (left - LENGTHS[month], month + 1);
    }
    let field = |c: char| match c {
        'Y' => year.to_string(),
        'y' => (year % 100).to_string(),
        'M' => format!("{:02}", month + 1),
        'b' => MONTHS[month].into(),
        'D' => format!("{:02}", left + 1),
        'j' => (day % 365 + 1).to_string(),
        'n' => (44_197 + day).to_string(),
        other => other.into(),
    };
    pattern.chars().map(field).collect()
}

impl Layout {
    fn write(&self, series: &[Observation]) -> String {
        let row = |name: &str, &(day, price): &Observation, shift: f64| {
            let amount = |price: f64| {
                self.amount
                    .replace('0', &format!("{:.2}", price + shift).replace('.', self.decimal))
            };
            let name =
                if self.companion == Companion::None { String::new() } else { format!("|{name}") };
            format!(
                "{}|{}{name}",
                spell(self.clock.1, day),
                price.map_or(self.missing.into(), amount)
            )
        };
        let own = series.iter().map(|each| row("own", each, 0.0));
        let other = series.iter().map(|each| row("other", each, 7.0));
        let mut rows: Vec<String> = match self.companion {
            Companion::None => own.collect(),
            Companion::Before => other.chain(own).collect(),
            Companion::Interleaved => own.zip(other).flat_map(<[String; 2]>::from).collect(),
        };
        if self.newest_first {
            rows.reverse();
        }
        if self.row_names != RowNames::None {
            rows.iter_mut().zip(1..).for_each(|(row, i)| *row = format!("\"{i}\"|{row}"));
        }
        let lead = if self.row_names == RowNames::EmptyHeading { "\"\"|" } else { "" };
        let (clock, blank) = (self.clock.0, "|".repeat(self.clock.0.matches('|').count()));
        let [name, kind] =
            if self.companion == Companion::None { ["", ""] } else { ["|ticker", "|all"] };
        let header = match self.header {
            Header::Levels if blank.is_empty() && self.row_names == RowNames::None => {
                format!("Price|Close{name}\nSource|AAA{kind}\n{clock}|")
            }
            Header::Plain | Header::Levels => format!("{lead}{clock}|Close{name}"),
            Header::Titled => {
                format!("Closing prices\nSource: an exchange\n\n{lead}{clock}|Close{name}")
            }
            Header::Units => format!("{lead}{clock}|Close{name}\n{lead}{blank}|dollars"),
        };
        let footer = if self.footer { "Downloaded from the exchange\n" } else { "" };
        format!("{header}\n{}\n{footer}", rows.join("\n")).replace('|', self.separator)
    }

    /// The options with the one that `message` names added, if this layout gives cause for it.
    fn settle(&self, options: ReadOptions, message: &str) -> Option<ReadOptions> {
        let (pattern, names) =
            (self.clock.1, |option: &str| message.contains(&format!("ReadOptions::{option}")));
        if names("dates") {
            let orders = [
                ('D', DateOrder::DayFirst),
                ('M', DateOrder::MonthFirst),
                ('y', DateOrder::YearFirst),
            ];
            orders
                .into_iter()
                .find(|(first, _)| pattern.starts_with(*first))
                .map(|(_, order)| options.dates(order))
        } else if names("time_format") && pattern == "n" {
            Some(options.time_format(TimeFormat::Spreadsheet))
        } else if names("missing") && message.contains(self.missing) {
            Some(options.missing([self.missing]))
        } else if names("group(\"ticker\")") {
            Some(options.group("ticker"))
        } else {
            None
        }
    }
}

prop_compose! {
    fn layouts()(
        clock in select(&CLOCKS[..]),
        (separator, decimal) in select(&[(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")][..]),
        amount in select(&["0", "$0", "0 €", "USD 0"][..]),
        missing in select(&["NA", "", "#N/A N/A", "null", "--", "-9999", "M"][..]),
        header in select(&[Header::Plain, Header::Titled, Header::Units, Header::Levels][..]),
        row_names in select(&[RowNames::None, RowNames::EmptyHeading, RowNames::NoHeading][..]),
        companion in select(&[Companion::None, Companion::None, Companion::Before, Companion::Interleaved][..]),
        newest_first: bool,
        footer: bool,
    ) -> Layout {
        Layout { clock, separator, decimal, amount, missing, header, row_names, companion, newest_first, footer }
    }
}

prop_compose! {
    /// Up to 40 rows with gaps of a few days, from March on and at most into January.
    fn observations()(
        start in 60usize..260,
        steps in prop::collection::vec((1usize..4, 20i32..150, any::<bool>()), 10..40),
        gap in 1usize..9,
    ) -> Vec<Observation> {
        let (mut day, mut cents) = (start, 20_000);
        let step = |(row, &(days, size, up)): (usize, &(usize, i32, bool))| {
            (day, cents) = (day + days, cents + if up { size } else { -size });
            (day, (row != gap).then_some(f64::from(cents) / 100.0))
        };
        steps.iter().enumerate().map(step).collect()
    }
}

/// The times and values of the individual `own`, as bits so that missing values compare equal.
fn content(series: &Series) -> Vec<[u64; 2]> {
    let own = series.individuals().iter().find(|each| each.name == "own");
    let rows = own.map_or(0..series.times().len(), |each| each.rows.clone());
    rows.map(|row| [series.times()[row], series.values()[[row, 0]]].map(f64::to_bits)).collect()
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Config::default() })]

    /// Each message must name an option that the layout calls for, and lead to the clean series.
    #[test]
    fn every_mixture_of_layouts_gives_the_clean_series(layout in layouts(), series in observations()) {
        let row = |&(day, price): &Observation| format!("{},{}\n", spell("Y-M-D", day), price.unwrap_or(f64::NAN));
        let clean = format!("date,x\n{}", series.iter().map(row).collect::<String>());
        let clean = read_as(clean, &["x"], &ReadOptions::default()).unwrap();
        let (text, mut options) = (layout.write(&series), ReadOptions::default());
        for _ in 0..4 {
            let message = match read_as(&text, &["x"], &options) {
                Ok(read) if read.warnings().is_empty() => {
                    prop_assert_eq!(content(&read), content(&clean), "{}", text);
                    return Ok(());
                }
                Ok(read) => read.warnings()[0].clone(),
                Err(error) => error.to_string(),
            };
            let settled = layout.settle(options, &message);
            prop_assert!(settled.is_some(), "{text}\n{message}");
            options = settled.unwrap();
        }
        prop_assert!(false, "{text}\nis not settled by {options:?}");
    }
}
