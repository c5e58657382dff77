//! Names in the column of individuals that are probably one name, written in two ways.

use std::collections::HashMap;

use encoding_rs::WINDOWS_1252;
use unicode_normalization::UnicodeNormalization;

use super::findings::{listed, quoted};
use super::individuals::Individuals;
use super::rows::Row;

/// Warns of individuals whose names are the same once [`folded`], and of an individual with one row
/// whose name [`is_slip_of`] another's.
pub(super) fn spelling_warning(individuals: &Individuals, rows: &[&Row]) -> Option<String> {
    /// With more individuals of one row than this, a single row is no sign of a slip.
    const MAX_LONE: usize = 12;
    let names: Vec<String> = individuals.names.iter().map(|name| folded(name)).collect();
    let mut lines = vec![Vec::new(); names.len()];
    individuals.of_row.iter().zip(rows).for_each(|(&index, row)| lines[index].push(row.line));
    let is_lone = |index: usize| lines[index].len() == 1;
    let are_few_lone = (0..names.len()).filter(|&index| is_lone(index)).count() <= MAX_LONE;

    let mut first_spelled = HashMap::new();
    let twin = |index: usize| {
        let first = *first_spelled.entry(&names[index]).or_insert(index);
        let is_meant = |&other: &usize| !is_lone(other) && is_slip_of(&names[index], &names[other]);
        match first == index {
            false => Some([first, index]),
            true if are_few_lone && is_lone(index) => {
                Some([index, (0..names.len()).find(is_meant)?])
            }
            true => None,
        }
    };
    let pairs: Vec<[usize; 2]> = (0..names.len()).filter_map(twin).collect();
    let cited =
        |index: usize| format!("{} on line {}", quoted(&individuals.names[index]), lines[index][0]);
    (!pairs.is_empty()).then(|| {
        format!(
            "names that are nearly the same are taken as different individuals ({}): spell each \
             individual in one way, and different ones more differently",
            listed(pairs.iter().map(|pair| pair.map(cited).join(" and ")))
        )
    })
}

/// A name without what people overlook: case, spaces, invisible characters, the Unicode form, a
/// final full stop, and the zeros of `01` and `1.0`.
fn folded(name: &str) -> String {
    let is_seen = |c: &char| {
        let is_invisible =
            matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}');
        !(c.is_whitespace() || c.is_control() || is_invisible)
    };
    // Upper case joins ß with ss, and the two forms of σ.
    let plain: String = as_utf8(name).nfkd().flat_map(char::to_uppercase).filter(is_seen).collect();
    let plain = plain.trim_end_matches('.');
    let whole = plain.strip_suffix(".0").unwrap_or(plain);
    match whole.bytes().all(|byte| byte.is_ascii_digit()) {
        true => whole.trim_start_matches('0').into(),
        false => plain.into(),
    }
}

/// The name with any UTF-8 in it that was decoded as Windows-1252 decoded anew, so that `Ã©` is
/// `é`. One byte of a code page in a UTF-8 file has that effect on all its other letters.
fn as_utf8(name: &str) -> String {
    let (bytes, _, false) = WINDOWS_1252.encode(name) else { return name.into() };
    let decoded = |chunk: std::str::Utf8Chunk| {
        chunk.valid().to_owned() + &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0
    };
    bytes.utf8_chunks().map(decoded).collect()
}

/// Whether `name` is the different name `meant` with one typing error, or with something around it.
/// Names that differ only in their digits are numbered, and not mistyped.
fn is_slip_of(name: &str, meant: &str) -> bool {
    /// Shorter names resemble each other by chance, and longer ones are slow to compare.
    const LENGTHS: std::ops::RangeInclusive<usize> = 4..=100;
    let words = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "");
    LENGTHS.contains(&name.len())
        && LENGTHS.contains(&meant.len())
        && words(name) != words(meant)
        && (name.contains(meant) || strsim::osa_distance(name, meant) == 1)
}
