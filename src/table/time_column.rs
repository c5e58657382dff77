//! Decides which column is the time.

use super::candidates::{self, Candidate, Claim};
use super::columns::{NamedColumns, given_list};
use super::findings::Findings;
use super::layout::Table;
use super::options::ReadOptions;
use super::probe::{Probe, Trend};
use super::raw_times::TimeColumns;
use super::time_parts;
use crate::error::Result;

pub(super) struct Choice {
    pub time: Option<TimeColumns>,
    /// The columns that hold row numbers, a time or a core's depth, in order.
    pub like_time: Vec<usize>,
}

pub(super) fn choose(
    table: &Table,
    named: &NamedColumns,
    options: &ReadOptions,
    findings: &mut Findings,
) -> Result<Choice> {
    let probe = Probe::new(table, &named.group, options);
    let mut candidates = candidates::find(&probe, named);
    let like_time = like_time(table, &candidates);
    if let Some(names) = &options.time_column {
        let time = match given_list(table, names, "ReadOptions::time_column") {
            Err(_) if names == "none" => None,
            columns => Some(time_parts::as_given(&probe, &columns?)),
        };
        return Ok(Choice { time, like_time });
    }
    let weakest = if options.dt.is_some() { Claim::RowNumbers } else { Claim::Unordered };
    let eligible = (0..candidates.len()).rev().filter(|&index| candidates[index].claim >= weakest);
    let Some(best) =
        eligible.max_by_key(|&index| (candidates[index].claim, candidates[index].trend))
    else {
        return Ok(Choice { time: None, like_time });
    };
    let best = candidates.remove(best);
    weigh_rivals(table, options, &best, &candidates, findings)?;
    Ok(Choice { time: Some(best.time), like_time })
}

fn like_time(table: &Table, candidates: &[Candidate]) -> Vec<usize> {
    let is_no_state = |candidate: &&Candidate| {
        candidate.claim >= Claim::TimeWord
            || candidate.claim == Claim::RowNumbers
            || table.heading(candidate.time.first()).is_depth()
    };
    let not_states = candidates.iter().filter(is_no_state);
    let mut columns: Vec<_> = not_states.flat_map(|candidate| candidate.time.columns()).collect();
    // Data frames are saved with a nameless column of row names.
    columns.extend(table.name(0).is_empty().then_some(0));
    columns.sort_unstable();
    columns
}

/// Refuses a tie between columns that give different times, and warns of a weaker rival.
fn weigh_rivals(
    table: &Table,
    options: &ReadOptions,
    best: &Candidate,
    others: &[Candidate],
    findings: &mut Findings,
) -> Result<()> {
    let rescaled = options.dt.is_some();
    let is_rival = |other: &&Candidate| {
        let outranked = match other.claim {
            Claim::RowNumbers => {
                best.claim != Claim::Leads || table.heading(best.time.first()).names_steps()
            }
            claim => {
                claim <= Claim::Leads
                    && best.claim >= Claim::TimeWord
                    && best.trend >= Trend::Mostly
            }
        };
        let is_possible = other.trend == Trend::Strict
            || other.claim == Claim::Unordered && best.claim == Claim::RowNumbers;
        is_possible && !outranked && !agree(best, other, rescaled)
    };
    let title = best.time.title(table);
    if let Some(rival) = others.iter().rev().filter(is_rival).max_by_key(|other| other.claim) {
        let other = rival.time.title(table);
        if rival.claim == best.claim || rival.claim == Claim::RowNumbers {
            let message = format!("{title} and {other} could each be the time");
            return Err(table.header_error(message, "choose one with ReadOptions::time_column"));
        }
        findings.warnings.push(format!(
            "the time is read from {title}, but {other} could be the time too: choose one with \
             ReadOptions::time_column"
        ));
    } else if best.claim == Claim::RowNumbers && !rescaled {
        findings.warnings.push(format!(
            "{title} looks like row numbers, and is taken as the time: give the time between rows \
             with ReadOptions::dt, or the column of times with ReadOptions::time_column"
        ));
    } else if best.claim == Claim::RowNumbers && best.steps.iter().flatten().any(|&step| step < 0.0)
    {
        findings.warnings.push(format!(
            "{title} looks like row numbers, and the rows are put back in its order: confirm it with \
             ReadOptions::time_column, or keep the rows as they stand with \
             ReadOptions::time_column(\"none\")"
        ));
    } else if best.claim == Claim::Unordered {
        findings.warnings.push(format!(
            "{title} is taken as the time, although its rows are in no order: give the column of \
             times with ReadOptions::time_column, or the time between rows with ReadOptions::dt"
        ));
    }
    Ok(())
}

/// Whether two columns give the same times up to their origin, and up to their unit if `rescaled`.
fn agree(a: &Candidate, b: &Candidate, rescaled: bool) -> bool {
    /// The relative tolerance on a step: months differ in length, and decimal years are rounded.
    const TOLERANCE: f64 = 0.15;
    let (Some(a), Some(b)) = (&a.steps, &b.steps) else { return false };
    let pairs = || a.iter().zip(b).filter(|(a, b)| a.is_finite() && b.is_finite());
    let ratio =
        pairs().map(|(a, _)| a.abs()).sum::<f64>() / pairs().map(|(_, b)| b.abs()).sum::<f64>();
    (rescaled || (ratio - 1.0).abs() < 0.02)
        && pairs().all(|(a, b)| (a - ratio * b).abs() <= TOLERANCE * a.abs())
}
