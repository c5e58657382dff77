//! What a column's heading says of its content.

use super::part::Part;

const DATES: &str = "date dates datum fecha datetime yyyymmdd yyyymm ymd";
/// Bare names of the time itself.
const TIMES: &str = "t time times timestamp zeit";
/// Bare names under which a number may be a count or a date.
const PERIODS: &str = "day month period";
/// Words of time, beside its units.
const TIME_WORDS: &str =
    "t time timestamp zeit temps tiempo tempo elapsed zeitpunkt age ages epoch doy jd mjd";
const SHORT_UNITS: &str = "ms msec sec secs second seconds min mins minute minutes hr hrs hour hours \
                           day days week weeks month months";
const YEARS: &str = "year years yr yrs jahr";
const GEOLOGICAL_UNITS: &str = "ka kyr kyrs ky kya ma myr myrs mya";
/// Units so short that they could be states' names. They count only in brackets or after a name.
const UNIT_LETTERS: &str = "s h d y us ns ps fs";
const STEPS: &str = "step steps frame iteration iter generation cycle tick";
const ROW_NUMBERS: &str = "index idx row rownames rowid unnamed obs no nr id";
const INDIVIDUALS: &str = "id ids identifier individual indiv ind animal bird fish subject subj patient \
    participant person mouse rat chick tree plant tag collar track trajectory traj trip burst particle \
    cell ticker symbol stock asset permno isin firm company station site core well plot country \
    region city entity name series group replicate rep trial run path device sensor";
const COORDINATES: &str = "lat latitude lon long lng longitude easting northing";
/// Quantities that are added to a system at some times, and are zero at the others.
const INPUTS: &str = "amt amount dose doses dosage dosis bolus infusion rate input inflow pulse \
    stimulus injection intake feed rain rainfall precip precipitation prcp irrigation harvest catch \
    dividend";
const CALENDAR: &str = "season seas quarter weekday dow mon mo";

const PARTS: [(Part, &str); 9] = [
    (Part::Year, "year yr yyyy yy jahr année annee año ano anno"),
    (Part::Quarter, "quarter qtr quartal trimestre"),
    (Part::Month, "month mon mo mm mth mnth monat mois mes mese"),
    (Part::Week, "week wk woche"),
    (Part::DayOfYear, "doy yday jday dayofyear julianday"),
    (Part::Day, "day dy dd da tag jour dia día giorno"),
    (Part::Hour, "hour hr hh stunde heure hora"),
    (Part::Minute, "minute min mn mi"),
    (Part::Second, "second sec ss"),
];

fn is_in(word: &str, vocabulary: &str) -> bool {
    vocabulary.split(' ').any(|known| known == word)
}

/// The words in lower case, split also where a capital follows a small letter, and in `BP1950`.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, before) in text.chars().zip(" ".chars().chain(text.chars())) {
        if c.is_uppercase() && before.is_lowercase()
            || c == '1' && before.eq_ignore_ascii_case(&'p')
        {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase());
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(Into::into).collect()
}

/// A name without the unit in brackets after it.
pub(super) fn bare(name: &str) -> &str {
    name.split(['(', '[']).next().unwrap_or(name).trim()
}

pub(super) struct Heading {
    /// The words of the bare name.
    name: Vec<String>,
    /// The words in brackets, and in the other rows of the header.
    annotations: Vec<String>,
    /// The bare name in its own case. `T` is mostly a temperature, and `X` R's row numbers.
    bare: String,
}

impl Heading {
    pub fn new<'a>(name: &str, other_rows: impl IntoIterator<Item = &'a str>) -> Heading {
        let mut annotations = words(name.find(['(', '[']).map_or("", |bracket| &name[bracket..]));
        annotations.extend(other_rows.into_iter().flat_map(words));
        Heading { name: words(bare(name)), annotations, bare: bare(name).into() }
    }

    fn is(&self, vocabulary: &str) -> bool {
        is_in(&self.name.concat(), vocabulary)
    }

    fn name_has(&self, vocabulary: &str) -> bool {
        self.name.iter().any(|word| is_in(word, vocabulary))
    }

    fn all_words(&self) -> impl Iterator<Item = &str> {
        self.name.iter().chain(&self.annotations).map(String::as_str)
    }

    fn has(&self, vocabulary: &str) -> bool {
        self.all_words().any(|word| is_in(word, vocabulary))
    }

    pub fn is_empty(&self) -> bool {
        self.name.is_empty()
    }

    /// Whether the name is a date's, as `observation_date`, `TradeDate` and `datadate` are.
    pub fn names_a_date(&self) -> bool {
        let is_date = |word: &String| word.ends_with("date") && !is_in(word, "update candidate");
        self.is(DATES) || self.name_has(DATES) || self.name.iter().any(is_date)
    }

    pub fn names_a_period(&self) -> bool {
        self.name_has(PERIODS)
    }

    /// Whether the name is that of the time itself, as `t` and `Time (s)` are.
    pub fn names_the_time(&self) -> bool {
        self.is(TIMES) && self.bare != "T"
    }

    /// Whether the column is a time even if its rows are in no order.
    pub fn is_surely_a_time(&self) -> bool {
        self.names_the_time()
            || self.names_a_date()
            || self.is(PERIODS)
            || self.is("year years days")
    }

    /// Whether the heading hints at a time, as `elapsed_s`, `hours` and `when [min]` do. Some
    /// columns that are not times also pass.
    pub fn suggests_time(&self) -> bool {
        let units = [SHORT_UNITS, YEARS, GEOLOGICAL_UNITS];
        let is_unit =
            |unit: &str| units.iter().chain([&UNIT_LETTERS]).any(|list| is_in(unit, list));
        self.is_surely_a_time()
            || self.is_age()
            || units.iter().chain([&TIME_WORDS]).any(|list| self.name_has(list))
                && !self.name_has("per")
            || matches!(&self.annotations[..], [unit] if is_unit(unit))
    }

    /// Whether a header row with this cell is likelier to be the one that names the columns.
    pub fn marks_the_header(&self) -> bool {
        self.is_surely_a_time() || self.is("t step index age")
    }

    pub fn has_time_unit(&self) -> bool {
        [SHORT_UNITS, YEARS, GEOLOGICAL_UNITS, UNIT_LETTERS].iter().any(|units| self.has(units))
    }

    /// Whether the column surely counts back from the present, as `Age (cal yr BP)` does.
    pub fn is_age(&self) -> bool {
        let fused = |word: &str| {
            let stem = word.strip_suffix("bp").or(word.strip_suffix("b2k"));
            stem.is_some_and(|stem| {
                ["age", "yr", "yrs", "year", "years", "ka", "cal"].iter().any(|s| stem.ends_with(s))
            })
        };
        // By itself, BP is as likely a blood pressure.
        let timed = self.has("age ages time date cal") || self.has_time_unit();
        self.all_words().any(fused)
            || self.has("kya mya ybp b2k")
            || timed
                && (self.has("bp ago")
                    || self.has("bce bc") && !self.has("ce ad")
                    || self.has("before") && self.has("present 1950"))
            || timed && self.has("b") && self.has("p")
            || self.has("age ages") && self.has(GEOLOGICAL_UNITS)
    }

    /// Whether the words, which may be a title's, name the present as the origin of time.
    pub fn counts_from_the_present(&self) -> bool {
        self.has("before") && self.has("present") || self.has("bp") && self.has_time_unit()
    }

    /// Whether the column may count back from the present, as a bare `age` or a depth may.
    pub fn may_be_age(&self) -> bool {
        let has_age = self.all_words().any(|word| is_in(word, "age ages gasage iceage"));
        has_age && !self.has(SHORT_UNITS) && !self.has("ce ad")
            || self.has(GEOLOGICAL_UNITS)
            || self.is_depth()
            || self.has("bp")
    }

    /// Whether the unit is one that geologists keep for ages.
    pub fn has_unit_of_age(&self) -> bool {
        self.has("ka ma bp")
    }

    pub fn is_depth(&self) -> bool {
        self.name.iter().any(|word| word.starts_with("depth") || is_in(word, "tiefe mbsf mcd"))
    }

    pub fn names_steps(&self) -> bool {
        self.is(STEPS)
    }

    /// Whether data frames name row numbers so: `index`, `Unnamed: 0`, `...1`, `X`, or no name.
    pub fn may_name_row_numbers(&self) -> bool {
        self.is_empty()
            || self.bare == "X"
            || self.is("1 x1 unnamed0 unnamed01")
            || self.name.last().is_some_and(|word| is_in(word, ROW_NUMBERS))
    }

    /// Whether the name suggests an identifier: `animal_id` or `Ticker`, but not `cell_count`.
    pub fn names_individuals(&self) -> bool {
        let mut words =
            self.name.iter().rev().skip_while(|word| is_in(word, "no nr number num code"));
        words.next().is_some_and(|word| is_in(word, INDIVIDUALS)) || self.is(INDIVIDUALS)
    }

    /// Whether the name is that of a coordinate on a map, as `location-lat` is.
    pub fn names_a_coordinate(&self) -> bool {
        self.name_has(COORDINATES) && !self.names_individuals()
    }

    /// Whether the name is that of something given now and then, as `AMT` and `infusion_rate` are.
    pub fn names_an_input(&self) -> bool {
        self.name_has(INPUTS)
    }

    /// Whether the column's values recur with the calendar.
    pub fn follows_the_calendar(&self) -> bool {
        self.suggests_time() || self.name_has(CALENDAR) || self.part().is_some()
    }

    pub fn part(&self) -> Option<Part> {
        PARTS.iter().find(|(_, names)| self.is(names)).map(|&(part, _)| part)
    }
}
