//! The stages by which paths follow the guides of a mixture, and are weighed against them.

use super::component::TableColumns;
use super::stage::Stage;
use super::writer::Writer;
use crate::network::Eta;
use crate::proposal::{Feedback, Importance, QuadraticValue};
use crate::tape::{Expr, Span, zip};

impl<'a, 't> Writer<'a, 't> {
    /// `guided` for the paths that follow a guide at this step, and `learned` for the others.
    pub fn by_component(&self, guided: Expr<'t>, learned: Expr<'t>) -> Expr<'t> {
        let until = self.rows.component.read(self.base.tape)[1];
        (until - self.base.point.fraction).select(guided, learned)
    }

    /// Loads the feedback of each path's own guide.
    pub fn own_guide(&mut self) -> Span {
        let rows = self.builder.layout.span(Feedback::width(&self.mixture.blocks));
        let column = TableColumns::of(self.base.problem, self.mixture).feedback;
        self.builder.push(match self.mixture.guides.len() {
            1 => Stage::Table { rows, column },
            _ => Stage::Lookup { rows, column },
        });
        rows
    }

    /// The step's draws: those of its own `guide` if the path follows one, and else `learned`.
    pub fn follow(&self, guide: Span, learned: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let (tape, mean) = (self.base.tape, self.base.transition.mean());
        let feedback = Feedback::read(&self.mixture.blocks, &guide.read(tape));
        let guided = feedback.draw(&mean, &self.rows.noise.read(tape));
        if self.scales.is_none() && !self.mixture.has_learned() {
            return guided;
        }
        zip(&guided, learned, |guided, learned| self.by_component(guided, learned))
    }

    /// Adds each guide's log ratio for these draws, loading one guide after another into `rows`.
    pub fn weigh_guides(&mut self, draws: &[Expr<'t>], rows: Span) {
        let tape = self.base.tape;
        let [mean, draws] =
            [&self.base.transition.mean(), draws].map(|values| match self.mixture.guides.len() {
                1 => values.to_vec(),
                _ => self.builder.keep(values).read(tape),
            });
        let log_ratio =
            Feedback::read(&self.mixture.blocks, &rows.read(tape)).log_ratio(&mean, &draws);
        for index in 0..self.mixture.guides.len() {
            if self.mixture.guides.len() > 1 {
                let first = TableColumns::of(self.base.problem, self.mixture).feedback;
                self.builder.push(Stage::Table { rows, column: first + index * rows.len });
            }
            self.builder
                .add(Span { start: self.rows.log_ratios.start + 1 + index, len: 1 }, log_ratio);
        }
    }

    fn importance_twist(&mut self, importance: &Importance) -> Expr<'t> {
        let (tape, rows, value) = (self.base.tape, self.rows, self.builder.layout.span(1));
        let (time, margins) = (self.base.arguments().time, rows.margins.read(tape));
        let inputs =
            importance.inputs(&self.base.problem.descriptors(time, self.base.state(), &margins));
        self.builder.assign(rows.input, &inputs);
        self.builder.assign(rows.descriptors, &inputs[..rows.descriptors.len]);
        self.builder.push(Stage::Evaluate);
        self.builder.push(Stage::NetworkValue(value));
        Importance::log_twist(value.read(tape)[0])
    }

    /// The first component's look-ahead.
    fn learned_twist(&mut self, base_value: usize) -> Expr<'t> {
        let (tape, mixture) = (self.base.tape, self.mixture);
        if let Some(importance) = self.importance {
            return self.importance_twist(importance);
        }
        let Some(scales) = self.scales else { return self.guided.unlearned_log_value(&self.base) };
        if self.settings.eta != Eta::Gradient {
            return tape.constant(0.0);
        }
        let value = self.builder.layout.span(1);
        self.builder.push(Stage::NetworkValue(value));
        let of_base = mixture.base.as_ref().map(|_| {
            let rows = self.builder.layout.span(QuadraticValue::width(&mixture.blocks));
            self.builder.push(Stage::Table { rows, column: base_value });
            QuadraticValue::read(&mixture.blocks, &rows.read(tape))
        });
        let guided = (&self.guided, of_base.as_ref());
        self.control.log_value(&self.base, guided, scales, value.read(tape)[0])
    }

    /// Sets `log_twists`, from the point that `encode` and the network have been run at.
    pub fn twist(&mut self) -> Vec<Stage> {
        let (mixture, first) = (self.mixture, self.rows.log_twists.start);
        let columns = TableColumns::of(self.base.problem, mixture);
        if mixture.has_learned() {
            let log_twist = self.learned_twist(columns.base_value);
            self.builder.assign(Span { start: first, len: 1 }, &[log_twist]);
        }
        let rows = self.builder.layout.span(QuadraticValue::width(&mixture.blocks));
        for index in 0..mixture.guides.len() {
            self.builder.push(Stage::Table { rows, column: columns.value + index * rows.len });
            let value = QuadraticValue::read(&mixture.blocks, &rows.read(self.base.tape));
            let row = Span { start: first + 1 + index, len: 1 };
            self.builder.assign(row, &[-value.at(self.base.state())]);
        }
        self.builder.take()
    }
}
