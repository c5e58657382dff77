//! Numbers that NumPy reads where they are.

use pyo3::prelude::*;
use pyo3::types::PyDict;

enum Values {
    Reals(Vec<f64>),
    Indices(Vec<usize>),
}

/// A vector that never changes or moves. NumPy keeps it alive as the `base` of its arrays.
#[pyclass(frozen, module = "driftbridge._lib")]
pub struct Array(Values);

impl From<Vec<f64>> for Array {
    fn from(values: Vec<f64>) -> Self {
        Array(Values::Reals(values))
    }
}

impl From<Vec<usize>> for Array {
    fn from(values: Vec<usize>) -> Self {
        Array(Values::Indices(values))
    }
}

#[pymethods]
impl Array {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        const READ_ONLY: bool = true;
        let order = if cfg!(target_endian = "little") { '<' } else { '>' };
        let (kind, size, address, length) = match &self.0 {
            Values::Reals(all) => ('f', size_of::<f64>(), all.as_ptr() as usize, all.len()),
            Values::Indices(all) => ('i', size_of::<usize>(), all.as_ptr() as usize, all.len()),
        };
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("typestr", format!("{order}{kind}{size}"))?;
        interface.set_item("shape", (length,))?;
        interface.set_item("data", (address, READ_ONLY))?;
        Ok(interface)
    }
}
