//! A job's output files, either written to a folder or compared with the ones stored in it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::contents::write_error;
use super::{Folder, StoredFolder};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::Inputs;
use crate::formats::integrity::FileRecord;
use crate::formats::npy::{self, ArrayLayout};
use crate::store::manifest::{MANIFEST, Manifest, TaskRecord};

const BUFFER_BYTES: usize = 1 << 18;

/// The sink for a job's files, which lets a run and its replay share all their code.
pub(crate) struct Outputs<'a> {
    target: Target<'a>,
    closed: Vec<FileRecord>,
}

enum Target<'a> {
    Write(&'a Folder),
    Compare(&'a StoredFolder),
}

impl<'a> Outputs<'a> {
    pub(crate) fn writing_to(folder: &'a Folder) -> Self {
        Outputs { target: Target::Write(folder), closed: Vec::new() }
    }

    pub(crate) fn comparing_with(stored: &'a StoredFolder) -> Self {
        Outputs { target: Target::Compare(stored), closed: Vec::new() }
    }

    /// The folder being written, or `None` in a replay.
    pub(crate) fn folder(&self) -> Option<&'a Folder> {
        match self.target {
            Target::Write(folder) => Some(folder),
            Target::Compare(_) => None,
        }
    }

    pub(crate) fn path(&self) -> &'a Path {
        match self.target {
            Target::Write(folder) => folder.path(),
            Target::Compare(stored) => stored.path(),
        }
    }

    pub(crate) fn write(&mut self, name: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        let mut file = self.file(name)?;
        file.write_all(bytes.as_ref()).map_err(|error| file.explain(error))?;
        self.close(file)
    }

    /// Opens an output file. The manifest lists it only after [`Outputs::close`].
    pub(crate) fn file(&self, name: &str) -> Result<OutputFile> {
        let (path, backing) = match self.target {
            Target::Write(folder) => {
                let path = folder.path().join(name);
                let file = File::create(folder.partial(name));
                let file = file.map_err(|error| write_error(&path, &error))?;
                (path, Backing::Disk(file))
            }
            Target::Compare(stored) => {
                let file = BufReader::with_capacity(BUFFER_BYTES, stored.open_file(name)?);
                (stored.path().join(name), Backing::Stored(file))
            }
        };
        let sink = Sink { backing, hasher: Sha256::new(), length: 0 };
        let sink = BufWriter::with_capacity(BUFFER_BYTES, sink);
        Ok(OutputFile { name: name.into(), path, layout: None, sink })
    }

    pub(crate) fn close(&mut self, mut file: OutputFile) -> Result<()> {
        let finished = file.sink.flush().and_then(|()| file.sink.get_mut().finish());
        finished.map_err(|error| file.explain(error))?;
        let sink = file.sink.get_mut();
        let sha256 = format!("{:x}", sink.hasher.finalize_reset());
        self.closed.push(FileRecord { name: file.name, bytes: sink.length, sha256 });
        Ok(())
    }

    /// Opens a NumPy array of `f64`, to be filled in row-major order.
    pub(crate) fn array(&self, name: &str, shape: &[usize]) -> Result<OutputArray> {
        let mut file = self.file(name)?;
        let header = npy::header(shape);
        file.write_all(&header).map_err(|error| file.explain(error))?;
        file.layout = Some(ArrayLayout::new(&header, shape));
        Ok(OutputArray { file, unwritten: shape.iter().product() })
    }

    /// Writes a whole NumPy array from its `values` in row-major order.
    pub(crate) fn write_array<'v>(
        &mut self,
        name: &str,
        shape: &[usize],
        values: impl IntoIterator<Item = &'v f64>,
    ) -> Result<()> {
        let mut array = self.array(name, shape)?;
        array.extend(values.into_iter().copied())?;
        self.close_array(array)
    }

    pub(crate) fn close_array(&mut self, array: OutputArray) -> Result<()> {
        assert_eq!(array.unwritten, 0, "{} was not filled to its shape", array.file.name);
        self.close(array.file)
    }

    /// Copies the inputs, renames the partial files, and publishes the manifest last.
    ///
    /// A replay has nothing to commit.
    pub(crate) fn commit(mut self, task: TaskRecord, inputs: &Inputs) -> Result<()> {
        let Target::Write(folder) = self.target else { return Ok(()) };
        let outputs = self.closed.clone();
        for (record, bytes) in inputs.files() {
            self.write(&record.copy.name, bytes)?;
        }
        let inputs = inputs.files().map(|(record, _)| record.clone()).collect();
        // The manifest is written before any rename, so that a full disk publishes nothing.
        self.write(MANIFEST, Manifest::new(task, inputs, outputs).encode())?;
        let names = self.closed.iter().map(|file| file.name.as_str());
        folder.publish(names.filter(|&name| name != MANIFEST))?;
        folder.publish([MANIFEST])
    }

    pub(crate) fn closed(&self) -> &[FileRecord] {
        &self.closed
    }
}

/// One output file being written.
pub(crate) struct OutputFile {
    name: String,
    path: PathBuf,
    layout: Option<ArrayLayout>,
    sink: BufWriter<Sink>,
}

impl OutputFile {
    /// Turns an I/O error on this file into ours. In a replay, it locates the first difference.
    pub(crate) fn explain(&self, error: io::Error) -> Error {
        let Backing::Stored(_) = &self.sink.get_ref().backing else {
            return write_error(&self.path, &error);
        };
        let place = Place::File(self.path.clone());
        if error.kind() != io::ErrorKind::InvalidData {
            let message = format!("cannot read the file: {error}");
            return Error::new(ErrorKind::Io, place, message, "check the disk");
        }
        let offset = self.sink.get_ref().length;
        let position = match &self.layout {
            Some(layout) => layout.index_at(offset).map(|index| format!(", index {index:?}")),
            None => self.line_at(offset).map(|line| format!(", line {line}")),
        };
        let message =
            format!("the replay first differs at byte {offset}{}", position.unwrap_or_default());
        let cure = "do not rely on this folder: restore it, or repeat the run";
        Error::new(ErrorKind::Verification, place, message, cure)
    }

    fn line_at(&self, offset: u64) -> Option<usize> {
        [".json", ".csv", ".html"].iter().find(|&suffix| self.name.ends_with(suffix))?;
        let before = BufReader::new(File::open(&self.path).ok()?.take(offset));
        Some(1 + before.bytes().map_while(io::Result::ok).filter(|&byte| byte == b'\n').count())
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

/// One `.npy` file being written.
pub(crate) struct OutputArray {
    file: OutputFile,
    unwritten: usize,
}

impl OutputArray {
    pub(crate) fn extend(&mut self, values: impl IntoIterator<Item = f64>) -> Result<()> {
        for value in values {
            let written = self.file.sink.write_all(&value.to_le_bytes());
            written.map_err(|error| self.file.explain(error))?;
            self.unwritten -= 1;
        }
        Ok(())
    }
}

/// Hashes bytes while writing or comparing them. A mismatch is `InvalidData`, at offset `length`.
struct Sink {
    backing: Backing,
    hasher: Sha256,
    length: u64,
}

enum Backing {
    Disk(File),
    Stored(BufReader<File>),
}

impl Sink {
    fn finish(&mut self) -> io::Result<()> {
        match &mut self.backing {
            Backing::Disk(file) => file.sync_all(),
            Backing::Stored(file) => match file.fill_buf()? {
                [] => Ok(()),
                _ => Err(io::ErrorKind::InvalidData.into()),
            },
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let accepted = match &mut self.backing {
            Backing::Disk(file) => file.write(bytes)?,
            Backing::Stored(file) => {
                let matching =
                    file.fill_buf()?.iter().zip(bytes).take_while(|(a, b)| a == b).count();
                if matching == 0 && !bytes.is_empty() {
                    return Err(io::ErrorKind::InvalidData.into());
                }
                file.consume(matching);
                matching
            }
        };
        self.hasher.update(&bytes[..accepted]);
        self.length += accepted as u64;
        Ok(accepted)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
