//! Codes for missing values that pose as numbers, and steps that are out of scale.

use std::collections::BTreeMap;

use super::findings::{Findings, listed, quoted};
use super::number;
use super::rows::Cell;
use super::timeline::Timeline;

/// A step is an outlier above this multiple of the median: over 13 σ for Brownian motion.
const OUTLIER_FACTOR: f64 = 20.0;

/// Whether archives use this number for "missing": nines as in -99.99, or a type's extreme.
fn is_code(value: f64) -> bool {
    let size = value.abs();
    if !(9.0..1e20).contains(&size) {
        return size >= 1e20;
    }
    let digits = size.to_string().replace('.', "");
    let repeats = |digit: char| digits.chars().all(|c| c == digit);
    repeats('9')
        || digits.len() >= 3 && value < 0.0 && ['6', '7', '8'].into_iter().any(repeats)
        || [999.25, 32_767.0, 32_768.0, 65_535.0, 2_147_483_647.0, 2_147_483_648.0].contains(&size)
}

fn median(numbers: impl Iterator<Item = f64>) -> Option<f64> {
    let mut numbers: Vec<f64> = numbers.collect();
    let middle = numbers.len().checked_sub(1)? / 2;
    Some(*numbers.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Warns of likely missing-value codes among a state's values, and sets the certain ones to NaN.
pub(super) fn screen_codes(
    title: &str,
    cells: &[Cell],
    values: &mut [f64],
    findings: &mut Findings,
) {
    let (mut codes, mut others) = (BTreeMap::<u64, Vec<usize>>::new(), Vec::new());
    for (row, &value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        match is_code(value) {
            true => codes.entry(value.to_bits()).or_default().push(row),
            false => others.push(value),
        }
    }
    let steps = others.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|&step| step > 0.0);
    let Some(step) = median(steps) else { return };
    let (low, high) =
        others.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    /// A column with more distinct codes than this just holds large numbers.
    const MAX_CODES: usize = 8;
    for rows in codes.values().filter(|_| codes.len() <= MAX_CODES) {
        let code = values[rows[0]];
        let distance = (low - code).max(code - high);
        let only_negative = code < 0.0 && low >= 0.0;
        if distance <= (5.0 * step).min(high - low) && !only_negative {
            continue;
        }
        let is_certain = others.len() >= 5
            && (code <= -99.0 && (only_negative || distance > high - low)
                || code >= 99.9 && distance > 3.0 * (high - low));
        let text = quoted(cells[rows[0]].text);
        let lines = listed(rows.iter().map(|&row| cells[row].line.to_string()));
        let written = if code.abs() < 1e15 { format!("{code}") } else { format!("{code:e}") };
        let found = format!(
            "{text} in column {title}, on line(s) {lines}, looks like a code for a missing value"
        );
        findings.warnings.push(if is_certain {
            rows.iter().for_each(|&row| values[row] = f64::NAN);
            format!(
                "{found}, and is read as one: confirm it with ReadOptions::missing([\"{written}\"]), \
                 or keep it as a number with ReadOptions::missing([\"NA\"])"
            )
        } else {
            format!("{found}, but is read as a number: if it is one, give ReadOptions::missing([\"{written}\"])")
        });
    }
}

/// Warns of a code that stands as the earliest or latest time, far from the others.
pub(super) fn screen_times(cells: &[Cell], timeline: &Timeline, findings: &mut Findings) {
    let Timeline { order, times, .. } = timeline;
    let gaps = times.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let usual = median(gaps.filter(|&gap| gap > 0.0));
    let (Some(usual), [first, second, .., before, last]) = (usual, &times[..]) else { return };
    for (index, gap) in [(0, second - first), (times.len() - 1, last - before)] {
        let cell = cells[order[index]];
        if gap > OUTLIER_FACTOR * usual && number::either(cell.text).is_some_and(is_code) {
            findings.warnings.push(format!(
                "the time {cell} looks like a code for a missing value: if so, delete the row"
            ));
        }
    }
}

/// A change between neighbouring values of one individual.
struct Step {
    from_row: usize,
    to_row: usize,
    /// |Δx|.
    size: f64,
    /// |Δx| / √Δt.
    scaled: f64,
}

/// Warns of steps far larger than is usual both in the whole series and around them.
pub(super) fn screen_steps(
    title: &str,
    cells: &[Cell],
    values: &[f64],
    timeline: &Timeline,
    findings: &mut Findings,
) {
    const NEIGHBOURS: usize = 10;
    const MIN_STEPS: usize = 6;
    let Timeline { order, times, .. } = timeline;
    let step = |[from, to]: [usize; 2]| {
        let size = (values[order[to]] - values[order[from]]).abs();
        let scaled = size / (times[to] - times[from]).sqrt();
        Step { from_row: order[from], to_row: order[to], size, scaled }
    };
    let lasts = |&[from, to]: &[usize; 2]| times[to] > times[from];
    let mut steps: Vec<Step> = timeline.steps(values).filter(lasts).map(step).collect();
    steps.retain(|step| step.size > 0.0);
    if steps.len() < MIN_STEPS {
        return;
    }
    let medians = |steps: &[Step]| {
        let of = |field: fn(&Step) -> f64| median(steps.iter().map(field)).unwrap_or(0.0);
        (of(|step| step.size), of(|step| step.scaled))
    };
    let exceeds = |step: &Step, (size, scaled): (f64, f64)| {
        step.size > OUTLIER_FACTOR * size && step.scaled > OUTLIER_FACTOR * scaled
    };
    let overall @ (median_size, _) = medians(&steps);
    let is_outlier = |&(index, step): &(usize, &Step)| {
        let around = index.saturating_sub(NEIGHBOURS)..steps.len().min(index + NEIGHBOURS + 1);
        exceeds(step, overall) && exceeds(step, medians(&steps[around]))
    };
    let outliers: Vec<&Step> =
        steps.iter().enumerate().filter(is_outlier).map(|(_, step)| step).collect();
    let Some(first) = outliers.first() else { return };
    findings.warnings.push(format!(
        "column {title} steps from {} to {}, {:.0} times its usual step, and is out of \
         scale on reaching line(s) {}: check these rows, list any code for a missing value in \
         ReadOptions::missing, or tell individuals apart with ReadOptions::group",
        cells[first.from_row],
        quoted(cells[first.to_row].text),
        (first.size / median_size).min(1e9),
        listed(outliers.iter().map(|step| cells[step.to_row].line.to_string()))
    ));
}
