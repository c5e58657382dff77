//! The one place where a file or its bytes become text.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, ErrorKind, Place, Result};

/// The most bytes that a reader accepts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeLimit(u64);

impl SizeLimit {
    pub(crate) const fn mebibytes(count: u64) -> Self {
        SizeLimit(count << 20)
    }

    pub(crate) fn check(self, file: &Path, size: u64) -> Result<()> {
        if size <= self.0 {
            return Ok(());
        }
        Err(Error::input(
            Place::File(file.into()),
            format!("the file is larger than the {} MiB read for its kind", self.0 >> 20),
            "check that this is the file you meant",
        ))
    }
}

/// The bytes of a regular file.
pub(crate) fn read_bytes(file: &Path, limit: SizeLimit) -> Result<Vec<u8>> {
    let unreadable = |error: io::Error| {
        let (kind, cure) = match error.kind() {
            io::ErrorKind::NotFound
            | io::ErrorKind::NotADirectory
            | io::ErrorKind::InvalidFilename
            | io::ErrorKind::InvalidInput => (ErrorKind::Input, "check the path"),
            io::ErrorKind::PermissionDenied => (ErrorKind::Input, "check the file's permissions"),
            _ => (ErrorKind::Io, "check the path and the disk"),
        };
        Error::new(kind, Place::File(file.into()), format!("cannot read the file: {error}"), cure)
    };
    // Opening a pipe or a terminal can block for ever, so the kind is checked first.
    let metadata = fs::metadata(file).map_err(unreadable)?;
    if !metadata.is_file() {
        let what = if metadata.is_dir() { "a folder" } else { "a device or a pipe" };
        return Err(Error::input(
            Place::File(file.into()),
            format!("this is {what}, not a file"),
            "give the path of a saved file",
        ));
    }
    limit.check(file, metadata.len())?;
    // A file can grow, or misreport its size.
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    File::open(file)
        .and_then(|opened| opened.take(limit.0 + 1).read_to_end(&mut bytes))
        .map_err(unreadable)?;
    limit.check(file, bytes.len() as u64)?;
    Ok(bytes)
}

/// A file's text, without a byte-order mark and with every line ended by `\n`.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    file: PathBuf,
    text: String,
}

impl Text {
    /// Reads and decodes a regular file.
    pub(crate) fn read(file: &Path, limit: SizeLimit) -> Result<Text> {
        Text::decode(file, &read_bytes(file, limit)?)
    }

    /// Decodes UTF-8 or UTF-16, and anything else as Windows-1252. `file` names it in errors.
    ///
    /// Code pages agree on ASCII, so a wrong guess can change a name but never a number.
    pub(crate) fn decode(file: &Path, bytes: &[u8]) -> Result<Text> {
        let (encoding, body) = match Encoding::for_bom(bytes) {
            Some((encoding, mark)) => (encoding, &bytes[mark..]),
            None => (unmarked_encoding(bytes), bytes),
        };
        let (decoded, damaged) = encoding.decode_without_bom_handling(body);
        // Some programs add a second mark, or end a file with Ctrl-Z.
        let trimmed = decoded.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        // A CRLF file copied in text mode on Windows ends its lines with CR CR LF.
        let text = trimmed.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        let text = Text { file: file.into(), text };
        if text.text.contains('\0') {
            return Err(Error::input(
                Place::File(file.into()),
                "the file is not UTF-8, UTF-16 or code-page text",
                "save it as UTF-8 text (from a spreadsheet, as CSV)",
            ));
        }
        if damaged {
            return Err(Error::input(
                text.place(text.text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0)),
                format!("the file is marked as {}, but this character is not", encoding.name()),
                "retype the character and save the file as UTF-8",
            ));
        }
        Ok(text)
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn file(&self) -> &Path {
        &self.file
    }

    /// The line and column of a byte offset into [`Text::as_str`]. Any offset is accepted.
    pub(crate) fn place(&self, offset: usize) -> Place {
        let before = &self.text[..self.text.floor_char_boundary(offset)];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        Place::Line {
            file: self.file.clone(),
            line: before.matches('\n').count() + 1,
            column: before[line_start..].chars().count() + 1,
        }
    }
}

/// The encoding of bytes that have no byte-order mark.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    // Our formats are mostly ASCII, which in UTF-16 has a zero in every other byte.
    let zeros = |first| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let half_the_units = bytes.len() / 4;
    match (zeros(0) > half_the_units, zeros(1) > half_the_units) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
