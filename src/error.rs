//! The crate's one error type: what went wrong, where, and how to cure it.

use std::fmt;
use std::path::PathBuf;

/// The result of any fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The problem, a setting or a file is wrong. The command exits with status 2.
    Input,
    /// A computation left the finite numbers or did not converge.
    Numerical,
    /// Reading or writing failed.
    Io,
    /// The GPU or its driver is missing or failed.
    Device,
    /// A stored run differs from its replay.
    Verification,
    /// The caller asked for the work to stop.
    Cancelled,
}

/// Where an [`Error`] arose.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Place {
    /// A setting, by its problem-file key, such as `bridge.start`.
    Key(String),
    /// A character of a formula.
    #[non_exhaustive]
    Formula {
        /// The formula's problem-file key, such as `model.drift[1]`.
        key: String,
        /// The formula as given.
        text: String,
        /// The byte offset into `text`.
        offset: usize,
    },
    /// A whole file or folder.
    File(PathBuf),
    /// A position in a text file.
    #[non_exhaustive]
    Line {
        /// The file.
        file: PathBuf,
        /// The line, from 1.
        line: usize,
        /// The column, from 1.
        column: usize,
    },
    /// A point of a simulated path.
    #[non_exhaustive]
    Step {
        /// The grid index, from 0.
        step: usize,
        /// The time of that grid point.
        time: f64,
        /// The state there.
        state: Vec<f64>,
    },
}

impl Place {
    pub(crate) fn key(key: impl Into<String>) -> Self {
        Place::Key(key.into())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// Coordinates shown before a state is cut short.
        const SHOWN: usize = 8;
        match self {
            Place::Key(key) => write!(f, "{key}"),
            Place::Formula { key, text, offset } => {
                let column = text.char_indices().take_while(|(i, _)| i < offset).count() + 1;
                write!(f, "{key}, column {column}")
            }
            Place::File(file) => write!(f, "{}", file.display()),
            Place::Line { file, line, column } => {
                write!(f, "{}, line {line}, column {column}", file.display())
            }
            Place::Step { step, time, state } => {
                write!(
                    f,
                    "step {step}, time {time}, state {:?}",
                    &state[..state.len().min(SHOWN)]
                )?;
                if state.len() > SHOWN {
                    write!(f, " and {} more coordinates", state.len() - SHOWN)?;
                }
                Ok(())
            }
        }
    }
}

/// A failure with its place and its cure.
#[derive(Clone, Debug, PartialEq)]
pub struct Error(Box<ErrorFields>);

#[derive(Clone, Debug, PartialEq)]
struct ErrorFields {
    kind: ErrorKind,
    place: Place,
    message: String,
    cure: String,
}

impl Error {
    pub(crate) fn new(
        kind: ErrorKind,
        place: Place,
        message: impl Into<String>,
        cure: impl Into<String>,
    ) -> Self {
        Error(Box::new(ErrorFields { kind, place, message: message.into(), cure: cure.into() }))
    }

    pub(crate) fn input(place: Place, message: impl Into<String>, cure: impl Into<String>) -> Self {
        Error::new(ErrorKind::Input, place, message, cure)
    }

    /// The same error at another place.
    pub(crate) fn at(mut self, place: Place) -> Self {
        self.0.place = place;
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Where it arose.
    pub fn place(&self) -> &Place {
        &self.0.place
    }

    /// What went wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to change.
    pub fn cure(&self) -> &str {
        &self.0.cure
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}\n  cure: {}", self.place(), self.message(), self.cure())
    }
}

impl std::error::Error for Error {}

/// The candidate that `word` is most likely a misspelling of.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    /// Comparing words is quadratic in their length, so longer ones get no suggestion.
    const LONGEST: usize = 64;
    if word.len() > LONGEST {
        return None;
    }
    let word = word.to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, candidate)| distance <= 1 + candidate.len() / 3)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// A number to four significant digits, as a message gives it.
pub(crate) fn rounded(number: f64) -> f64 {
    format!("{number:.3e}").parse().unwrap_or(number)
}
