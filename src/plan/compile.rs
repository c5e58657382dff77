//! The order of work within each part of a plan.

use super::order::{Part, Plan};
use super::stage::{History, Slot, Stage};
use super::writer::{Draft, PathInputs, PlanKind, Writer};
use crate::error::Result;
use crate::problem::{Problem, ResolvedSettings};
use crate::tape::{Expr, Layout, Span, Tape};

impl Plan {
    /// Compiles a problem, or a family of them. `inputs` is given the `case_width` rows that tell
    /// a family's members apart.
    pub fn new(
        problem: &Problem,
        settings: &ResolvedSettings,
        kind: PlanKind,
        case_width: usize,
        inputs: impl for<'t> FnOnce(&'t Tape, &[Expr<'t>]) -> PathInputs<'t>,
    ) -> Result<Plan> {
        let (tape, mut layout) = (&Tape::new(), Layout::default());
        let case = layout.span(case_width);
        let inputs = &inputs(tape, &case.read(tape));
        let mut writer = Writer::new(problem, settings, kind, (layout, case), inputs);
        let encode = writer.encode();
        let mut draft = forward(&mut writer, &encode);
        draft.extend(backward(&mut writer, &encode));
        writer.into_plan(draft)
    }
}

/// Where a history keeps the state, and after it these other rows.
fn slots(history: History, raw: Span, other: Span) -> [Slot; 2] {
    [Slot { history, column: 0, rows: raw }, Slot { history, column: raw.len, rows: other }]
}

fn forward(writer: &mut Writer, encode: &[Stage]) -> Draft {
    let (rows, encode) = (writer.rows, encode.to_vec());
    let evaluate = if writer.scales.is_some() { vec![Stage::Evaluate] } else { Vec::new() };
    if writer.kind == PlanKind::Control {
        let control = writer.control.gradient.clone();
        return vec![(Part::Move, vec![encode, evaluate, writer.read_out(&control)])];
    }
    let [keep_state, keep_draws] =
        slots(History::Path, rows.position(), writer.kept()).map(Stage::Keep);
    let (at_point, after_move, at_end) = match writer.kind {
        PlanKind::Sample(_) | PlanKind::Measure(_) => {
            (Stage::Record { rows: rows.state, ahead: 0 }, Vec::new(), writer.record_pin())
        }
        _ => (keep_state, vec![keep_draws], Vec::new()),
    };
    let draws = [rows.noise, writer.fresh].into_iter().filter(|rows| rows.len > 0);
    let (point, draw) =
        ([encode.clone(), vec![at_point]].concat(), draws.map(Stage::Draw).collect());
    let finish = writer.halved_finish().unwrap_or_else(|| writer.finish());
    let twist = match writer.kind {
        PlanKind::Sample(_) => vec![encode.clone(), evaluate.clone(), writer.twist()],
        _ => Vec::new(),
    };
    let (linearise, evaluate) = match writer.tangent_moves {
        Some(_) => (vec![encode, writer.linearise()], Vec::new()),
        None => (Vec::new(), evaluate),
    };
    vec![
        (Part::Linearise, linearise),
        (Part::Twist, twist),
        (Part::Begin, vec![writer.begin()]),
        (
            Part::Move,
            vec![point.clone(), evaluate, draw, writer.advance(), writer.halved_move(), after_move],
        ),
        (Part::Finish, vec![point, finish, at_end]),
    ]
}

fn backward(writer: &mut Writer, encode: &[Stage]) -> Draft {
    let (rows, encode) = (writer.rows, encode.to_vec());
    let recall =
        |history, other| slots(history, rows.position(), other).map(Stage::Recall).to_vec();
    match writer.kind {
        PlanKind::Train | PlanKind::Explore => {
            let regression = writer.regression();
            let (clear, scored) = (vec![Stage::ClearGradient], vec![Stage::IfScored]);
            let mut back = vec![
                recall(History::Path, writer.kept()),
                encode.clone(),
                vec![Stage::Reevaluate],
                regression.recur,
                scored.clone(),
                regression.score.clone(),
            ];
            let mut revisit = Vec::new();
            if writer.settings.inner_steps > 1 {
                back.push(
                    slots(History::Scored, rows.position(), regression.target)
                        .map(Stage::Keep)
                        .to_vec(),
                );
                let point = recall(History::Scored, regression.target);
                revisit = vec![scored, point, encode, vec![Stage::Evaluate], regression.score];
            }
            let seed = vec![clear.clone(), regression.seed];
            vec![
                (Part::Seed, seed),
                (Part::Back, back),
                (Part::Clear, vec![clear]),
                (Part::Revisit, revisit),
            ]
        }
        _ => Vec::new(),
    }
}
