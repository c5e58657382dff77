//! The means that a problem brings within its tolerance.

use super::mean::HITTING_TIME;
use super::{Mean, Problem};
use crate::error::{Error, Place, Result};
use crate::limits::MEANS;
use crate::tape::Function;

impl Problem {
    /// The means that the user has asked for.
    pub(crate) fn means(&self) -> &[Mean] {
        &self.means
    }

    /// The means that are brought within the tolerance: the user's, and then the hitting time.
    pub(crate) fn watched_means(&self) -> Vec<Mean> {
        self.means.iter().cloned().chain(self.target().map(|_| Mean::hitting_time())).collect()
    }

    /// The same chain with other means.
    pub(crate) fn with_means(&self, means: &[Mean]) -> Problem {
        Problem { means: means.into(), ..self.clone() }
    }

    /// The formulas of some means, as a function of the time, the state, the parameters and the
    /// hitting time.
    pub(crate) fn compile_means(&self, means: &[Mean]) -> Result<Function> {
        let names = &[HITTING_TIME][..usize::from(self.target().is_some())];
        self.model()
            .formulas_of(names, means.iter().map(|mean| (mean.key(), mean.formula.as_str())))
    }

    /// Refuses too many means, or one whose formula is faulty.
    pub(crate) fn check_means(&self, means: &[Mean]) -> Result<()> {
        if let Some(extra) = means.get(MEANS) {
            let message = format!("there are over {MEANS} means");
            return Err(Error::input(Place::Key(extra.key()), message, "ask for fewer at once"));
        }
        self.compile_means(means).map(drop)
    }
}
