//! The stages by which paths follow the guides of a mixture, and are weighed against them.

use super::component::TableColumns;
use super::stage::Stage;
use super::writer::Writer;
use crate::network::Eta;
use crate::proposal::{Feedback, QuadraticValue};
use crate::tape::{Expr, Span, zip};

impl<'a, 't> Writer<'a, 't> {
    /// Loads a row of each path's own guide, from a table in which they start at `column`.
    fn look_up(&mut self, column: usize, width: usize) -> Span {
        let rows = self.builder.layout.span(width);
        self.builder.push(Stage::Lookup { rows, column });
        rows
    }

    /// `guided` for the paths that follow a guide at this step, and `learned` for the others.
    pub fn by_component(&self, guided: Expr<'t>, learned: Expr<'t>) -> Expr<'t> {
        let until = self.rows.component.read(self.base.tape)[1];
        (until - self.base.point.fraction).select(guided, learned)
    }

    /// Loads the feedback of each path's own guide.
    pub fn own_guide(&mut self) -> Span {
        self.look_up(TableColumns::of(self.mixture).feedback, Feedback::width(&self.mixture.blocks))
    }

    /// The step's draws: those of its own `guide` if the path follows one, and else `learned`.
    pub fn follow(&self, guide: Span, learned: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let (tape, mean) = (self.base.tape, self.base.transition.mean());
        let feedback = Feedback::read(&self.mixture.blocks, &guide.read(tape));
        let guided = feedback.draw(&mean, &self.rows.noise.read(tape));
        if self.scales.is_none() {
            return guided;
        }
        zip(&guided, learned, |guided, learned| self.by_component(guided, learned))
    }

    /// Adds each guide's log ratio for these draws, loading one guide after another into `rows`.
    pub fn weigh_guides(&mut self, draws: &[Expr<'t>], rows: Span) {
        let tape = self.base.tape;
        let [mean, draws] = [&self.base.transition.mean(), draws]
            .map(|values| self.builder.keep(values).read(tape));
        let log_ratio =
            Feedback::read(&self.mixture.blocks, &rows.read(tape)).log_ratio(&mean, &draws);
        for index in 0..self.mixture.guides.len() {
            self.builder.push(Stage::Table {
                rows,
                column: TableColumns::of(self.mixture).feedback + index * rows.len,
            });
            self.builder
                .add(Span { start: self.rows.log_ratios.start + 1 + index, len: 1 }, log_ratio);
        }
    }

    /// Sets `log_twist`, from the point that `encode` and the network have been run at.
    pub fn twist(&mut self) -> Vec<Stage> {
        let (tape, mixture) = (self.base.tape, self.mixture);
        let (columns, width) = (TableColumns::of(mixture), QuadraticValue::width(&mixture.blocks));
        let mut log_twist = tape.constant(0.0);
        if let Some(scales) = self.scales.filter(|_| self.settings.eta == Eta::Gradient) {
            let value = self.builder.layout.span(1);
            self.builder.push(Stage::NetworkValue(value));
            let of_base = mixture.base.as_ref().map(|_| {
                let rows = self.builder.layout.span(width);
                self.builder.push(Stage::Table { rows, column: columns.base_value });
                QuadraticValue::read(&mixture.blocks, &rows.read(tape))
            });
            log_twist = self.control.log_value(
                &self.base,
                (&self.guided, of_base.as_ref()),
                scales,
                value.read(tape)[0],
            );
        }
        if !mixture.guides.is_empty() {
            let rows = self.look_up(columns.value, width);
            let action =
                QuadraticValue::read(&mixture.blocks, &rows.read(tape)).at(self.base.state());
            log_twist = self.by_component(-action, log_twist);
        }
        self.builder.assign(self.rows.log_twist, &[log_twist]);
        self.builder.take()
    }
}
