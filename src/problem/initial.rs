//! A start that is not known exactly.

use crate::error::{Error, Place, Result};
use crate::sde::{Model, check_length};
use crate::tape::Function;

/// Independent normal coordinates at the start time. A draw beyond a bound is reflected in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Initial {
    mean: Vec<String>,
    sd: Vec<String>,
}

impl Initial {
    /// Each coordinate's mean and standard deviation, which may be zero. Each is a number, or a
    /// formula of the parameters.
    pub fn normal(
        mean: impl IntoIterator<Item = impl ToString>,
        sd: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Initial {
            mean: mean.into_iter().map(|entry| entry.to_string()).collect(),
            sd: sd.into_iter().map(|entry| entry.to_string()).collect(),
        }
    }

    /// The means and then the standard deviations, as a function that reads no state.
    pub(crate) fn moments(&self, model: &Model) -> Result<Function> {
        let lists = [("initial.mean", &self.mean), ("initial.sd", &self.sd)];
        let mut entries = Vec::new();
        for (key, list) in lists {
            check_length(key, list.len(), model.dim())?;
            entries
                .extend(list.iter().enumerate().map(|(i, text)| (format!("{key}[{i}]"), &**text)));
        }
        for entry in &entries {
            let formula = model.formulas([entry.clone()])?;
            if (1..=model.dim()).any(|input| formula.reads(input)) {
                let cure = "use only numbers and the parameters";
                return Err(Error::input(Place::key(&entry.0), "this depends on the state", cure));
            }
        }
        model.formulas(entries)
    }
}
