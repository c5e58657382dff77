//! A series file as text, whether it was saved as text or as a workbook.

use std::path::Path;

use super::findings::Findings;
use super::options::ReadOptions;
use super::workbook;
use crate::error::{Error, Place, Result};
use crate::text::{SizeLimit, Text};

pub(crate) const SIZE_LIMIT: SizeLimit = SizeLimit::mebibytes(32);

/// The first bytes of a zip archive, which an `.xlsx` workbook is.
const ZIP: &[u8] = b"PK\x03\x04";
/// The first bytes of an `.xls` workbook, and of any workbook that has a password.
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";

pub(crate) struct SeriesFile {
    pub(super) text: Text,
    /// The separator of the cells, if it need not be guessed.
    pub(super) separator: Option<u8>,
    /// What there is to say of the choice of a sheet.
    pub(super) findings: Findings,
}

impl SeriesFile {
    /// Decodes the `bytes` by their content, whatever the extension of `file`.
    pub(crate) fn decode(file: &Path, bytes: &[u8], options: &ReadOptions) -> Result<SeriesFile> {
        let mut findings = Findings::default();
        if bytes.starts_with(ZIP) {
            let sheet = options.sheet.as_deref();
            let text = workbook::sheet_as_text(file, bytes, sheet, SIZE_LIMIT, &mut findings)?;
            Ok(SeriesFile { text, separator: Some(workbook::SEPARATOR), findings })
        } else if bytes.starts_with(COMPOUND_FILE) {
            Err(Error::input(
                Place::File(file.into()),
                "this is an .xls workbook, or a workbook with a password",
                "save it as .xlsx without a password, or as CSV",
            ))
        } else if options.sheet.is_some() {
            let place = Place::key("ReadOptions::sheet");
            Err(Error::input(place, "the series is not a workbook", "leave this out"))
        } else {
            Ok(SeriesFile { text: Text::decode(file, bytes)?, separator: None, findings })
        }
    }
}
