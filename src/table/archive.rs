//! The size limits of a workbook's zip archive, which are checked before any of it is kept in
//! memory.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use quick_xml::events::Event;
use zip::ZipArchive;

use crate::error::{Error, Place, Result};

/// The most files in the archive.
const MAX_PARTS: usize = 10_000;
/// The most MiB that all the files unpack to.
const MAX_UNPACKED_MIB: u64 = 128;
/// The most MiB that the cell styles unpack to.
const MAX_STYLES_MIB: u64 = 16;
/// The most bytes that the cell styles take once each has its own copy of its font and format.
const MAX_STYLE_MEMORY: usize = 256 << 20;

pub(super) fn damaged(file: &Path, cause: impl Display) -> Error {
    const SHOWN: usize = 120;
    let cause: String = cause.to_string().chars().filter(|c| !c.is_control()).take(SHOWN).collect();
    Error::input(
        Place::File(file.into()),
        format!("this zip archive is no .xlsx workbook, or is damaged: {cause}"),
        "unpack it if it holds the table, or save the table again as .xlsx or CSV",
    )
}

/// Refuses an archive that is too large when unpacked. The sizes that it declares may be false, so
/// each part is unpacked and counted.
pub(super) fn check_size(file: &Path, bytes: &[u8]) -> Result<()> {
    let too_large = |message: String| {
        let cure = "copy the table's values to a new workbook, or save its sheet as CSV";
        Err(Error::input(Place::File(file.into()), message, cure))
    };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(file, error))?;
    if archive.len() > MAX_PARTS {
        return too_large(format!("the workbook has over {MAX_PARTS} parts"));
    }
    let mut left = MAX_UNPACKED_MIB << 20;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|error| damaged(file, error))?;
        let is_styles = part.name_raw().to_ascii_lowercase().ends_with(b"styles.xml");
        let size = io::copy(&mut part.take(left + 1), &mut io::sink());
        let size = size.map_err(|error| damaged(file, error))?;
        if size > left {
            return too_large(format!("the workbook unpacks to over {MAX_UNPACKED_MIB} MiB"));
        }
        left -= size;
        if is_styles {
            let part = archive.by_index(index).map_err(|error| damaged(file, error))?;
            let memory = || style_memory(BufReader::new(part)).map_err(|e| damaged(file, e));
            if size > MAX_STYLES_MIB << 20 || memory()? > MAX_STYLE_MEMORY {
                return too_large("the workbook's cell styles are too large".into());
            }
        }
    }
    Ok(())
}

/// A bound on the memory of the styles. Each `xf` element is a style, and calamine copies into it
/// the font and the number format that it refers to, however long those are.
fn style_memory(xml: impl BufRead) -> quick_xml::Result<usize> {
    const BYTES_OF_A_STYLE: usize = 512;
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(xml), Vec::new());
    let (mut styles, mut longest) = (0_usize, 0);
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Eof => return Ok(styles.saturating_mul(BYTES_OF_A_STYLE + 2 * longest)),
            Event::Start(tag) | Event::Empty(tag) => {
                styles += usize::from(tag.local_name().as_ref() == "xf");
            }
            _ => {}
        }
        longest = longest.max(buffer.len());
        buffer.clear();
    }
}
