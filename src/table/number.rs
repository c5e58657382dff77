//! Numbers as spreadsheets, vendors and people write them.

use super::options::DecimalMark;

/// Words for a missing value. Only letters are compared, as vendors punctuate them freely.
const MISSING: &str = "na nan nanind nat nareal nd null none nil missing blank empty unknown undefined \
                       unavailable notavailable notapplicable notreported nodata novalue";
/// Marks of a missing value that must match with their punctuation.
const MISSING_MARKS: [&str; 9] =
    ["\\n", "#nv", "n/c", "n.v.", "k.a.", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"];
/// Characters of which a run of any length marks a missing value.
const FILLERS: [char; 8] = ['.', '…', '-', '–', '—', '*', '?', ':'];
/// Marks that only ever group thousands.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
/// Currency signs. `US$` comes before `$`, and so on, so that the longest one matches.
#[rustfmt::skip]
const CURRENCIES: [&str; 44] = [
    "US$", "AU$", "CA$", "HK$", "NZ$", "MX$", "A$", "C$", "R$", "S$", "$", "€", "£", "¥", "￥", "₹",
    "₩", "₽", "₺", "₪", "฿", "₫", "₱", "₦", "₴", "¢", "Rs.", "Rs", "zł", "Kč", "kr.", "kr", "USD", "EUR", "GBP", "JPY",
    "CHF", "CAD", "AUD", "CNY", "INR", "SEK", "NOK", "DKK",
];

pub(super) fn is_missing(text: &str) -> bool {
    // Bloomberg adds a reason, as in `#N/A Field Not Applicable`.
    text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("#n/a"))
        || FILLERS.iter().any(|&filler| text.chars().all(|c| c == filler))
        || MISSING_MARKS.iter().any(|marker| text.eq_ignore_ascii_case(marker))
        || is_word_for_missing(text)
        // SAS and Stata tell reasons apart, from `.a` to `.z`.
        || matches!(text.as_bytes(), [b'.', letter] if letter.is_ascii_alphabetic())
}

fn is_word_for_missing(text: &str) -> bool {
    const MAX_LENGTH: usize = 20;
    let letters = || text.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase());
    text.len() <= MAX_LENGTH
        && !text.contains(|c: char| c.is_ascii_digit())
        && MISSING.split(' ').any(|word| word.chars().eq(letters()))
}

/// The number under either decimal mark, the point first.
pub(super) fn either(text: &str) -> Option<f64> {
    parse(text, DecimalMark::Point).or_else(|| parse(text, DecimalMark::Comma))
}

/// The currency sign of a number.
pub(super) fn currency(text: &str) -> Option<&'static str> {
    Amount::of(text).currency
}

/// A number's text, with what surrounds its digits taken off.
struct Amount<'a> {
    digits: &'a str,
    minuses: usize,
    currency: Option<&'static str>,
}

impl<'a> Amount<'a> {
    fn of(text: &'a str) -> Self {
        let digits = text.strip_suffix('%').unwrap_or(text).trim_end();
        let mut amount = Amount { digits, minuses: 0, currency: None };
        amount.take_minus();
        if !amount.digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            amount.take_currency();
            amount.take_minus();
        }
        amount
    }

    fn take_minus(&mut self) {
        // Accounts put a loss in brackets, but a bare (1) numbers a column or a footnote.
        let bracketed = self.digits.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let loss = bracketed.filter(|inside| {
            self.currency.is_some() || !inside.bytes().all(|byte| byte.is_ascii_digit())
        });
        if let Some(digits) = loss.or(self.digits.strip_prefix(['-', '−', '–'])) {
            (self.digits, self.minuses) = (digits.trim_start(), self.minuses + 1);
        }
    }

    fn take_currency(&mut self) {
        for sign in CURRENCIES {
            // A letter against a whole number makes a name, such as USD1.
            let before = self.digits.strip_prefix(sign).filter(|rest| {
                !sign.ends_with(char::is_alphabetic) || rest.contains([' ', '\u{a0}', '.', ','])
            });
            if let Some(digits) = before.or(self.digits.strip_suffix(sign)) {
                (self.digits, self.currency) = (digits.trim(), Some(sign));
                return;
            }
        }
    }
}

pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, thousands) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let Amount { digits, minuses, .. } = Amount::of(text);
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let groups: Vec<&str> = whole.split(|c| c == thousands || GROUPING.contains(&c)).collect();
    if let [first, middle @ .., last] = &groups[..] {
        let has =
            |group: &str, count| group.len() == count && group.bytes().all(|b| b.is_ascii_digit());
        let head_fits = (1..=3).contains(&first.len()) && !first.starts_with('0');
        // India groups by two above the thousands.
        let lakhs = whole.contains(',') && middle.iter().all(|group| has(group, 2));
        if !(head_fits && has(last, 3) && (lakhs || middle.iter().all(|group| has(group, 3)))) {
            return None;
        }
    }
    let point = if fraction.is_empty() { "" } else { "." };
    // Fortran writes the exponent of a double with a D.
    let fraction = fraction.replace("D+", "e+").replace("D-", "e-");
    let plain = format!("{}{}{point}{fraction}", "-".repeat(minuses), groups.concat());
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}
