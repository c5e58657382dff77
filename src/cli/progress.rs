//! Progress on standard error: a bar on a terminal, and a line now and then in a log.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::output::note;
use crate::job::Progress;
use crate::sample::Phase;

const BETWEEN_LOG_LINES: Duration = Duration::from_secs(10);

/// The progress of one stage. It clears itself when dropped.
struct Bar {
    stage: Phase,
    bar: ProgressBar,
    logged: Option<Instant>,
}

impl Bar {
    fn new(stage: Phase) -> Self {
        let style = ProgressStyle::with_template("{prefix:10} {bar:30} {pos}/{len} {wide_msg}")
            .expect("the template is valid");
        let bar = ProgressBar::no_length().with_style(style).with_prefix(stage.to_string());
        Bar { stage, bar: bar.with_finish(ProgressFinish::AndClear), logged: None }
    }

    /// Shows that `done` of at most `total` units are finished, with a short detail.
    fn update(&mut self, done: usize, total: usize, detail: &str) {
        if !self.bar.is_hidden() {
            self.bar.set_length(total as u64);
            self.bar.set_position(done as u64);
            self.bar.set_message(detail.to_owned());
        } else if self.logged.is_none_or(|last| last.elapsed() >= BETWEEN_LOG_LINES) {
            self.logged = Some(Instant::now());
            note(format!("{} {done}/{total} {detail}", self.stage).trim_end());
        }
    }
}

/// Shows each stage of a call in turn.
pub(super) fn watcher() -> impl FnMut(Progress) -> ControlFlow<()> {
    let (mut bar, mut placement) = (None::<Bar>, None);
    move |progress| {
        let stage = progress.stage;
        bar.take_if(|bar| bar.stage != stage);
        if let Some(new) = progress.placement.filter(|new| placement.as_ref() != Some(new)) {
            note(&format!("device: {}", placement.insert(new)));
        }
        let detail = progress.mean_log_weight.map(|mean| format!("mean log weight {mean:.3}"));
        let bar = bar.get_or_insert_with(|| Bar::new(stage));
        bar.update(progress.done, progress.total, &detail.unwrap_or_default());
        ControlFlow::Continue(())
    }
}
