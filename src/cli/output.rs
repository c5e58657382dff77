//! Standard output and standard error.

use std::io::{self, Write};

use crate::error::{Error, ErrorKind, Place, Result};

/// Writes lines to standard output. A reader that has left, as `head` does, is no failure.
pub(super) fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::new(
            ErrorKind::Io,
            Place::key("standard output"),
            format!("cannot write: {error}"),
            "send it somewhere else; the output folder is complete",
        )),
        _ => Ok(()),
    }
}

/// Writes lines to standard error.
pub(super) fn note(text: &str) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr(), "{}", visible(text));
}

/// The text with its control characters escaped, since they may come from a file.
pub(super) fn visible(text: &str) -> String {
    let mut shown = String::new();
    for character in text.chars() {
        match character.is_control() && character != '\n' {
            true => shown.extend(character.escape_default()),
            false => shown.push(character),
        }
    }
    shown
}
