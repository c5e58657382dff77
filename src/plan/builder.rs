//! Turning mathematics on the tape into stages.

use super::stage::{Call, Stage};
use crate::tape::{Expr, Layout, Span, Tape, sum};

/// The registers that depend on the state in ways that the tape cannot see.
pub(crate) struct Dependence<'t> {
    pub x: Vec<Expr<'t>>,
    /// The network's inputs, as functions of `x`.
    pub input: Vec<Expr<'t>>,
    pub output: Vec<Expr<'t>>,
    /// What an external model supplies.
    pub supplied: Vec<Expr<'t>>,
}

/// Collects stages. Assignments wait until a stage needs them, and then become one program.
pub(crate) struct StageBuilder<'t> {
    pub tape: &'t Tape,
    pub layout: Layout,
    pending: Vec<(Span, Vec<Expr<'t>>)>,
    stages: Vec<Stage>,
}

impl<'t> StageBuilder<'t> {
    pub fn new(tape: &'t Tape, layout: Layout) -> Self {
        StageBuilder { tape, layout, pending: Vec::new(), stages: Vec::new() }
    }

    pub fn assign(&mut self, span: Span, values: &[Expr<'t>]) {
        self.pending.push((span, values.to_vec()));
    }

    /// Adds `term` to one row.
    pub fn add(&mut self, row: Span, term: Expr<'t>) {
        self.assign(row, &[row.read(self.tape)[0] + term]);
    }

    /// Assigns `values` to new rows.
    pub fn keep(&mut self, values: &[Expr<'t>]) -> Span {
        let span = self.layout.span(values.len());
        self.assign(span, values);
        span
    }

    fn flush(&mut self) {
        let pending: Vec<_> =
            self.pending.iter().map(|(span, values)| (*span, &values[..])).collect();
        let program = self.layout.compile(self.tape, &pending);
        self.pending.clear();
        if !program.code().is_empty() {
            self.stages.push(Stage::Run(program));
        }
    }

    pub fn push(&mut self, stage: Stage) {
        self.flush();
        self.stages.push(stage);
    }

    /// The stages so far.
    pub fn take(&mut self) -> Vec<Stage> {
        self.flush();
        std::mem::take(&mut self.stages)
    }

    /// The total derivative of each scalar by the state, for use in later assignments. Pending
    /// assignments take effect first.
    pub fn gradients(&mut self, scalars: &[Expr<'t>], on: &Dependence<'t>) -> Vec<Vec<Expr<'t>>> {
        let (tape, dim, outputs) = (self.tape, on.x.len(), on.output.len());
        let variables = [&on.x[..], &on.output, &on.supplied].concat();
        let vanishes = |values: &[Expr]| values.iter().all(|value| value.value() == Some(0.0));
        let (mut calls, mut totals) = (Vec::new(), Vec::new());
        for &scalar in scalars {
            let partials = tape.gradient(scalar, &variables);
            let (direct, output, supplied) =
                (&partials[..dim], &partials[dim..][..outputs], &partials[dim + outputs..]);
            let varying = |&value: &Expr<'t>| match value.value() {
                Some(_) => value,
                None => self.keep(&[value]).read(tape)[0],
            };
            let mut parts = vec![direct.iter().map(varying).collect::<Vec<_>>()];
            if !vanishes(output) {
                let rows = self.keep(output);
                calls.push(Stage::NetworkPullback(rows));
                parts.push(tape.pullback(&on.input[..outputs], &rows.read(tape), &on.x));
            }
            if !vanishes(supplied) {
                let (cotangent, into) = (self.keep(supplied), self.layout.span(dim));
                calls.push(Stage::External(Call::Pullback { cotangent, into }));
                parts.push(into.read(tape));
            }
            totals.push((0..dim).map(|i| sum(tape, parts.iter().map(|part| part[i]))).collect());
        }
        self.flush();
        self.stages.extend(calls);
        totals
    }
}
