//! A job's output files, either written to a folder or compared with the ones stored in it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::contents::write_error;
use super::{Folder, Stored};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::Inputs;
use crate::formats::integrity::FileRecord;
use crate::formats::npy::{self, ArrayLayout};
use crate::store::manifest::{MANIFEST, Manifest, TaskRecord};

const BUFFER: usize = 1 << 18;

/// Receives a job's files. A run and its replay share all their code through this.
pub(crate) struct Outputs<'a> {
    target: Target<'a>,
    closed: Vec<FileRecord>,
}

enum Target<'a> {
    Write(&'a Folder),
    Compare(&'a Stored),
}

impl<'a> Outputs<'a> {
    pub(crate) fn to(folder: &'a Folder) -> Self {
        Outputs { target: Target::Write(folder), closed: Vec::new() }
    }

    pub(crate) fn against(stored: &'a Stored) -> Self {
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
        file.write_all(bytes.as_ref()).map_err(|error| file.failed(error))?;
        self.close(file)
    }

    /// Starts a file. It counts once it is given to [`Outputs::close`].
    pub(crate) fn file(&self, name: &str) -> Result<OutputFile> {
        let (path, backing) = match self.target {
            Target::Write(folder) => {
                let path = folder.path().join(name);
                let file = File::create(folder.partial(name));
                let file = file.map_err(|error| write_error(&path, &error))?;
                (path, Backing::Disk(file))
            }
            Target::Compare(stored) => {
                let file = BufReader::with_capacity(BUFFER, stored.open_file(name)?);
                (stored.path().join(name), Backing::Stored(file))
            }
        };
        let sink = Sink { backing, hasher: Sha256::new(), length: 0 };
        let sink = BufWriter::with_capacity(BUFFER, sink);
        Ok(OutputFile { name: name.into(), path, layout: None, sink })
    }

    pub(crate) fn close(&mut self, mut file: OutputFile) -> Result<()> {
        let finished = file.sink.flush().and_then(|()| file.sink.get_mut().finish());
        finished.map_err(|error| file.failed(error))?;
        let sink = file.sink.get_mut();
        let sha256 = format!("{:x}", sink.hasher.finalize_reset());
        self.closed.push(FileRecord { name: file.name, bytes: sink.length, sha256 });
        Ok(())
    }

    /// Starts a NumPy array of `f64`, filled in row-major order.
    pub(crate) fn array(&self, name: &str, shape: &[usize]) -> Result<OutputArray> {
        let mut file = self.file(name)?;
        let header = npy::header(shape);
        file.write_all(&header).map_err(|error| file.failed(error))?;
        file.layout = Some(ArrayLayout::new(&header, shape));
        Ok(OutputArray { file, missing: shape.iter().product() })
    }

    pub(crate) fn close_array(&mut self, array: OutputArray) -> Result<()> {
        assert_eq!(array.missing, 0, "{} was not filled to its shape", array.file.name);
        self.close(array.file)
    }

    /// Copies the inputs, gives every file its name, and writes the manifest last.
    ///
    /// A replay has nothing to commit.
    pub(crate) fn commit(mut self, task: TaskRecord, inputs: &Inputs) -> Result<()> {
        let Target::Write(folder) = self.target else { return Ok(()) };
        let outputs = self.closed.clone();
        for (record, bytes) in inputs.files() {
            self.write(&record.copy.name, bytes)?;
        }
        let inputs = inputs.files().map(|(record, _)| record.clone()).collect();
        // A full disk must fail before the first file gets its name.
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
    /// Explains an error that writing to this file gave.
    pub(crate) fn failed(&self, error: io::Error) -> Error {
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
        [".json", ".csv", ".html"].iter().find(|&text| self.name.ends_with(text))?;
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
    missing: usize,
}

impl OutputArray {
    pub(crate) fn extend(&mut self, values: impl IntoIterator<Item = f64>) -> Result<()> {
        for value in values {
            let written = self.file.sink.write_all(&value.to_le_bytes());
            written.map_err(|error| self.file.failed(error))?;
            self.missing -= 1;
        }
        Ok(())
    }
}

/// Hashes bytes on their way. A difference is `InvalidData`, with `length` stopped at it.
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
        let taken = match &mut self.backing {
            Backing::Disk(file) => file.write(bytes)?,
            Backing::Stored(file) => {
                let same = file.fill_buf()?.iter().zip(bytes).take_while(|(a, b)| a == b).count();
                if same == 0 && !bytes.is_empty() {
                    return Err(io::ErrorKind::InvalidData.into());
                }
                file.consume(same);
                same
            }
        };
        self.hasher.update(&bytes[..taken]);
        self.length += taken as u64;
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
