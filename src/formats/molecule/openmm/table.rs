//! Tabulated functions, as pieces of tape.

use super::element::{Element, WRITE_AGAIN};
use crate::error::Result;
use crate::molecule::spline::{Axis, interpolate, map_lines};
use crate::tape::{Expr, Function, Tape};

/// A lookup at a varying place costs an operation for each value.
const MOST_VALUES: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Kind {
    interpolation: Interpolation,
    /// What the names of each axis's attributes start with.
    axes: &'static [&'static str],
    pub(super) newest_version: usize,
}

#[derive(Clone, Copy)]
enum Interpolation {
    Spline,
    Nearest,
}

/// The kind that a class name, such as `Discrete2DFunction`, stands for.
pub(super) fn kind(class: &str) -> Option<Kind> {
    let (interpolation, newest_version, rest) = match class.strip_prefix("Continuous") {
        Some(rest) => (Interpolation::Spline, 2, rest),
        None => (Interpolation::Nearest, 1, class.strip_prefix("Discrete")?),
    };
    let axes: &[&str] = match rest {
        "1DFunction" => &[""],
        "2DFunction" => &["x", "y"],
        "3DFunction" => &["x", "y", "z"],
        _ => return None,
    };
    Some(Kind { interpolation, axes, newest_version })
}

/// The number of arguments of a `<Function>`, and its meaning.
pub(super) fn read(table: Element) -> Result<(usize, Function)> {
    let Kind { interpolation, axes, .. } = kind(table.attribute("type")?)
        .ok_or_else(|| table.error("this is no tabulated function", WRITE_AGAIN))?;
    let values = table.child("Values")?.each(|value| value.number("v"))?;
    let size = |axis: &&str| match axis.is_empty() {
        true => Ok(values.len()),
        false => table.whole(&format!("{axis}size")),
    };
    let sizes: Vec<usize> = axes.iter().map(size).collect::<Result<_>>()?;
    let wanted = sizes.iter().fold(1_usize, |product, &size| product.saturating_mul(size));
    if values.len() != wanted || !(1..=MOST_VALUES).contains(&wanted) {
        return Err(table.error(
            format!("a table of size {sizes:?} has {} values", values.len()),
            format!("give one value for each point, and 1 to {MOST_VALUES} in all"),
        ));
    }
    let tape = Tape::new();
    let point = tape.inputs(0..axes.len());
    let value = match interpolation {
        Interpolation::Nearest => nearest(&sizes, tape.constants(&values), &point),
        Interpolation::Spline => {
            let axes = axes.iter().zip(sizes).map(|(name, size)| axis(table, name, size));
            interpolate(&axes.collect::<Result<Vec<_>>>()?, &values, &point)
        }
    };
    Ok((axes.len(), Function::new(&tape, &[value])))
}

fn axis(table: Element, name: &str, points: usize) -> Result<Axis> {
    let (first, last) =
        (table.number(&format!("{name}min"))?, table.number(&format!("{name}max"))?);
    let periodic = table.switch("periodic")? == Some(true);
    if last <= first || points < 2 + usize::from(periodic) {
        return Err(table.error(
            format!("a spline cannot span {first} to {last} with {points} points"),
            "give a rising range and two points or more, or three if it is periodic",
        ));
    }
    Ok(Axis { first, last, cells: points - 1, periodic })
}

/// The value at the nearest whole indices. It is NaN outside the table, where OpenMM fails too.
fn nearest<'t>(sizes: &[usize], mut grid: Vec<Expr<'t>>, point: &[Expr<'t>]) -> Expr<'t> {
    for (&size, &x) in sizes.iter().zip(point) {
        let outside = x.constant(f64::NAN);
        grid = map_lines(&grid, size, |line| {
            let entries = line.iter().chain([&outside]).enumerate();
            let pick = |below, (i, &entry)| (i as f64 - 0.5 - x.frozen()).select(below, entry);
            vec![entries.fold(outside, pick)]
        });
    }
    grid[0]
}
