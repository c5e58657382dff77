//! NumPy's `.npy` format, for little-endian `f64` arrays of a known shape.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use npyz::WriterBuilder;

use super::integrity::RESTORE;
use crate::error::{Error, ErrorKind, Place, Result};

/// The bytes before an array's values.
pub(crate) fn header(shape: &[usize]) -> Vec<u8> {
    let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
    let dtype = npyz::DType::Plain("<f8".parse().expect("this is NumPy's name for f64"));
    let mut bytes = Vec::new();
    // Only the header is wanted, so the writer is dropped before it gets any values.
    let options = npyz::WriteOptions::<f64>::new().dtype(dtype).shape(&shape);
    drop(options.writer(&mut bytes).begin_nd().expect("a vector takes any bytes"));
    bytes
}

/// Where an array's values lie in its file.
pub(crate) struct ArrayLayout {
    start: u64,
    shape: Vec<usize>,
}

impl ArrayLayout {
    pub(crate) fn new(header: &[u8], shape: &[usize]) -> Self {
        ArrayLayout { start: header.len() as u64, shape: shape.to_vec() }
    }

    /// The array index of the value that contains the byte at `offset`.
    pub(crate) fn index_at(&self, offset: u64) -> Option<Vec<u64>> {
        let mut rest = offset.checked_sub(self.start)? / size_of::<f64>() as u64;
        let mut index = vec![0; self.shape.len()];
        for (position, &length) in index.iter_mut().zip(&self.shape).rev() {
            *position = rest.checked_rem(length as u64)?;
            rest /= length as u64;
        }
        (rest == 0).then_some(index)
    }
}

/// Reads an array by rows. The shape is known, so the header is compared and never parsed.
pub(crate) struct ArrayReader<R> {
    path: PathBuf,
    reader: R,
    start: u64,
    /// The number of values in a row, which is a slice at one first index.
    row_length: usize,
}

impl<R: Read + Seek> ArrayReader<R> {
    pub(crate) fn new(path: &Path, reader: R, shape: &[usize]) -> Result<Self> {
        let (expected, row_length) = (header(shape), shape.iter().skip(1).product());
        let start = expected.len() as u64;
        let mut array = ArrayReader { path: path.into(), reader, start, row_length };
        let mut found = vec![0; expected.len()];
        array.fill(0, &mut found)?;
        if found != expected {
            return Err(array.error(format!("this is not an f64 array of shape {shape:?}")));
        }
        Ok(array)
    }

    /// The values whose first index is `index`.
    pub(crate) fn row(&mut self, index: u64) -> Result<Vec<f64>> {
        self.read(index * self.row_length as u64, self.row_length)
    }

    /// The first `count` values.
    pub(crate) fn values(&mut self, count: usize) -> Result<Vec<f64>> {
        self.read(0, count)
    }

    /// Reads `count` values in row-major order, starting at the flat index `first`.
    pub(crate) fn read(&mut self, first: u64, count: usize) -> Result<Vec<f64>> {
        let mut bytes = vec![0; count * size_of::<f64>()];
        self.fill(self.start + first * size_of::<f64>() as u64, &mut bytes)?;
        Ok(bytes.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value)).collect())
    }

    fn fill(&mut self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let sought = self.reader.seek(SeekFrom::Start(offset));
        sought.and_then(|_| self.reader.read_exact(bytes)).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => self.error("the array is cut short".into()),
            _ => self.error(format!("cannot read the array: {error}")),
        })
    }

    fn error(&self, message: String) -> Error {
        let place = Place::File(self.path.clone());
        Error::new(ErrorKind::Verification, place, message, RESTORE)
    }
}
