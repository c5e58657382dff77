//! What a model needs from a series file.

/// The names that a model looks for in a table, and those that it must not be mistaken to read.
#[derive(Default)]
pub(crate) struct Request<'a> {
    /// The states, or the observed quantities.
    pub readings: Vec<&'a str>,
    pub covariates: &'a [Covariate],
    pub constants: &'a [Constant],
    pub shared_times: SharedTimes,
}

/// A name that formulas take from a column. It may also be one of the readings.
pub(crate) struct Covariate {
    pub name: String,
    pub role: Role,
}

/// Where a covariate is used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// In the drift or the diffusion, so that its value between the rows matters.
    Dynamics,
    /// Only in the initial law or in the law of a reading.
    AtRows,
}

/// A name that formulas take as one number, even if a column has that name too.
pub(crate) enum Constant {
    Parameter(String),
    /// A constant of the formula language, such as `e`.
    BuiltIn(&'static str),
}

/// Whether two rows of one individual may have the same time.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum SharedTimes {
    #[default]
    Refused,
    Allowed,
}

impl<'a> Request<'a> {
    /// The covariates that are not readings, and so need columns of their own.
    pub(super) fn own_covariates(&self) -> impl Iterator<Item = &'a Covariate> {
        self.covariates.iter().filter(|covariate| !self.readings.contains(&covariate.name.as_str()))
    }

    /// A name for each column to be read: the readings, and then [`Request::own_covariates`].
    pub(super) fn names(&self) -> Vec<&'a str> {
        let covariates = self.own_covariates().map(|covariate| covariate.name.as_str());
        self.readings.iter().copied().chain(covariates).collect()
    }

    /// For each reading and then each covariate, its index in [`Request::names`].
    pub(super) fn indices(&self) -> Vec<usize> {
        let names = self.names();
        let index = |covariate: &Covariate| names.iter().position(|&name| name == covariate.name);
        (0..self.readings.len()).chain(self.covariates.iter().filter_map(index)).collect()
    }
}
