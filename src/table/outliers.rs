//! Codes for missing values that pose as numbers, and steps that are out of scale.

use std::collections::BTreeMap;

use super::findings::{Findings, listed, quoted};
use super::number;
use super::rows::Cell;
use super::timeline::Timeline;

/// Times the median step, which makes over 13 standard deviations of a Brownian motion's.
const WILD: f64 = 20.0;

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

/// Warns of likely codes among a state's values, and takes the plain ones as missing.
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
    /// A column with more such numbers than this is simply large.
    const MOST_CODES: usize = 8;
    for rows in codes.values().filter(|_| codes.len() <= MOST_CODES) {
        let code = values[rows[0]];
        let distance = (low - code).max(code - high);
        let only_negative = code < 0.0 && low >= 0.0;
        if distance <= (5.0 * step).min(high - low) && !only_negative {
            continue;
        }
        let is_plain = others.len() >= 5
            && (code <= -99.0 && (only_negative || distance > high - low)
                || code >= 99.9 && distance > 3.0 * (high - low));
        let (text, lines) = (
            quoted(cells[rows[0]].text),
            listed(rows.iter().map(|&row| cells[row].line.to_string())),
        );
        let written = if code.abs() < 1e15 { format!("{code}") } else { format!("{code:e}") };
        let found = format!(
            "{text} in column {title}, on line(s) {lines}, looks like a code for a missing value"
        );
        findings.warnings.push(if is_plain {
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
    let (Some(usual), [first, second, .., before, last]) =
        (median(times.windows(2).map(|pair| (pair[1] - pair[0]).abs())), &times[..])
    else {
        return;
    };
    for (index, gap) in [(0, second - first), (times.len() - 1, last - before)] {
        let cell = cells[order[index]];
        if gap > WILD * usual && number::either(cell.text).is_some_and(is_code) {
            findings.warnings.push(format!(
                "the time {} on line {} looks like a code for a missing value: if so, delete the row",
                quoted(cell.text),
                cell.line
            ));
        }
    }
}

/// A change between neighbouring values of one individual.
struct Step {
    rows: [usize; 2],
    /// The change by itself, and over the root of its duration.
    sizes: [f64; 2],
}

/// Warns of steps far larger than is usual both in the whole series and around them.
pub(super) fn screen_steps(
    title: &str,
    cells: &[Cell],
    values: &[f64],
    timeline: &Timeline,
    findings: &mut Findings,
) {
    const AROUND: usize = 10;
    const FEWEST_STEPS: usize = 6;
    let Timeline { order, times, runs } = timeline;
    let mut steps = Vec::new();
    for run in runs {
        let known = || run.clone().filter(|&index| !values[order[index]].is_nan());
        steps.extend(known().zip(known().skip(1)).map(|(from, to)| {
            let size = (values[order[to]] - values[order[from]]).abs();
            Step {
                rows: [order[from], order[to]],
                sizes: [size, size / (times[to] - times[from]).sqrt()],
            }
        }));
    }
    steps.retain(|step| step.sizes[0] > 0.0);
    if steps.len() < FEWEST_STEPS {
        return;
    }
    let usual = |steps: &[Step]| {
        [0, 1].map(|i| median(steps.iter().map(|step| step.sizes[i])).unwrap_or(0.0))
    };
    let exceeds = |step: &Step, usual: [f64; 2]| (0..2).all(|i| step.sizes[i] > WILD * usual[i]);
    let overall = usual(&steps);
    let is_wild = |&(index, step): &(usize, &Step)| {
        let around = index.saturating_sub(AROUND)..steps.len().min(index + AROUND + 1);
        exceeds(step, overall) && exceeds(step, usual(&steps[around]))
    };
    let wild: Vec<&Step> = steps.iter().enumerate().filter(is_wild).map(|(_, step)| step).collect();
    let Some(first) = wild.first() else { return };
    let [from, to] = first.rows.map(|row| cells[row]);
    findings.warnings.push(format!(
        "column {title} steps from {} on line {} to {}, {:.0} times its usual step, and is out of \
         scale on reaching line(s) {}: check these rows, list any code for a missing value in \
         ReadOptions::missing, or tell individuals apart with ReadOptions::group",
        quoted(from.text),
        from.line,
        quoted(to.text),
        (first.sizes[0] / overall[0]).min(1e9),
        listed(wild.iter().map(|step| cells[step.rows[1]].line.to_string()))
    ));
}
