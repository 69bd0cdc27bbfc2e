//! The `.mat` files of version 7.3, which are HDF5 files.
//!
//! An array is a dataset, and a struct or a sparse matrix is a group. HDF5 stores row after row and
//! MATLAB column after column, so a dataset has the axes of its array in reverse order.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, Dataset, Datatype, DatatypeByteOrder, File, Group};
use nalgebra::Complex;

use super::choose_field;
use super::sparse::full_matrix;
use crate::data::array::{Numbers, Unusable, choose, matrix_shape};
use crate::data::chunk::from_parts;
use crate::data::number_type::{Kind, NumberType};
use crate::limits;

type Attributes = HashMap<String, AttrValue>;

impl From<hdf5_pure::Error> for Unusable {
    fn from(error: hdf5_pure::Error) -> Self {
        Self::Hdf5(error.to_string())
    }
}

/// Reads a variable, or a field that `fields` lead to within it.
pub fn read(file: &[u8], wanted: Option<&str>, fields: &[&str]) -> Result<Numbers, Unusable> {
    let file = File::from_bytes(file.to_vec())?;
    let root = file.root();
    let names = members(&root)?;
    let name = &names[choose(names.clone(), wanted)?];
    read_member(&root, name, name, fields)
}

/// Lists the names in a group, apart from MATLAB's own, such as `#refs#`.
fn members(group: &Group) -> Result<Vec<String>, Unusable> {
    let mut names = [group.datasets()?, group.groups()?].concat();
    names.retain(|name| !name.starts_with('#'));
    names.sort();
    Ok(names)
}

/// Reads the member of that `name`, which `path` names in full.
fn read_member(
    parent: &Group,
    name: &str,
    path: &str,
    fields: &[&str],
) -> Result<Numbers, Unusable> {
    if let Ok(dataset) = parent.dataset(name) {
        let attributes = dataset.attrs()?;
        require_known_class(&attributes)?;
        if number(&attributes, "MATLAB_empty").is_some_and(|flag| flag != 0) {
            return Err(Unusable::Empty);
        }
        if !fields.is_empty() {
            return Err(Unusable::NoStruct);
        }
        return read_array(&dataset);
    }
    let group = parent.group(name)?;
    let attributes = group.attrs()?;
    require_known_class(&attributes)?;
    match number(&attributes, "MATLAB_sparse") {
        Some(_) if !fields.is_empty() => Err(Unusable::NoStruct),
        Some(rows) => read_sparse(&group, rows as usize),
        None => {
            let names = members(&group)?;
            let field = &names[choose_field(path, &names, fields.first().copied())?];
            read_member(&group, field, &format!("{path}.{field}"), &fields[1..])
        }
    }
}

fn number(attributes: &Attributes, name: &str) -> Option<u64> {
    attributes.get(name)?.as_u64()
}

/// Refuses text and objects, which are stored as integers too.
fn require_known_class(attributes: &Attributes) -> Result<(), Unusable> {
    let class = attributes.get("MATLAB_class").and_then(AttrValue::as_str);
    match class.unwrap_or("double") {
        "double" | "single" | "logical" | "struct" => Ok(()),
        "int8" | "int16" | "int32" | "int64" | "uint8" | "uint16" | "uint32" | "uint64" => Ok(()),
        "char" | "string" => Err(Unusable::NoArray("text")),
        "cell" => Err(Unusable::NoArray("a cell array")),
        _ => Err(Unusable::NoArray(
            "a MATLAB object, such as a table or a model",
        )),
    }
}

fn read_sparse(group: &Group, rows: usize) -> Result<Numbers, Unusable> {
    let names = members(group)?;
    // A matrix of zeros has no rows and no values.
    let part = |name: &str| {
        if names.iter().any(|member| member == name) {
            read_array(&group.dataset(name)?)
        } else {
            Ok(Numbers::zeros(0, 1))
        }
    };
    let starts = part("jc")?;
    let shape = matrix_shape(&[rows, starts.len().saturating_sub(1)])?;
    full_matrix(
        shape,
        starts.as_slice(),
        part("ir")?.as_slice(),
        part("data")?.as_slice(),
    )
}

fn read_array(dataset: &Dataset) -> Result<Numbers, Unusable> {
    let lengths = dataset.shape()?.into_iter().rev();
    let shape: Vec<usize> = lengths.map(|length| length as usize).collect();
    let (rows, columns) = matrix_shape(&shape)?;
    let entry_type = EntryType::of(&dataset.datatype()?).ok_or(Unusable::OtherEntries)?;
    // A chunk is unpacked whole, and may be larger than its array.
    let chunk = dataset.chunk_shape()?.unwrap_or_default().into_iter();
    if chunk.fold(entry_type.bytes() as u64, u64::saturating_mul) > limits::PARAMETER_FILE_BYTES {
        return Err(Unusable::TooLargeUnpacked(limits::PARAMETER_FILE_BYTES));
    }
    let bytes = dataset.read_raw()?;
    if bytes.len() != rows * columns * entry_type.bytes() {
        return Err(Unusable::Damaged);
    }
    Ok(Numbers::from_fn(rows, columns, |i, j| {
        entry_type.entry(&bytes, j * rows + i)
    }))
}

/// An entry is one number, or a real part and an imaginary part of the same type.
struct EntryType {
    part: NumberType,
    is_complex: bool,
}

impl EntryType {
    fn of(datatype: &Datatype) -> Option<Self> {
        let Datatype::Compound { size, members, .. } = datatype else {
            return Some(Self {
                part: number_type(datatype)?,
                is_complex: false,
            });
        };
        let [real, imaginary] = &members[..] else {
            return None;
        };
        let part = number_type(&real.datatype)?;
        // MATLAB calls the parts `real` and `imag`, and h5py `r` and `i`.
        let is_complex = matches!(real.name.as_str(), "real" | "r")
            && imaginary.datatype == real.datatype
            && imaginary.byte_offset as usize == part.bytes
            && *size as usize == 2 * part.bytes;
        is_complex.then_some(Self { part, is_complex })
    }

    fn bytes(&self) -> usize {
        if self.is_complex {
            2 * self.part.bytes
        } else {
            self.part.bytes
        }
    }

    fn entry(&self, array: &[u8], index: usize) -> Complex<f64> {
        let part = |index| self.part.entry(array, index);
        if self.is_complex {
            from_parts(part(2 * index).re, part(2 * index + 1).re)
        } else {
            part(index)
        }
    }
}

fn number_type(datatype: &Datatype) -> Option<NumberType> {
    let (kind, size, byte_order) = match datatype {
        Datatype::FixedPoint {
            size,
            byte_order,
            layout,
            ..
        } if layout.signed => (Kind::Signed, size, byte_order),
        Datatype::FixedPoint {
            size, byte_order, ..
        } => (Kind::Unsigned, size, byte_order),
        Datatype::FloatingPoint {
            size, byte_order, ..
        } => (Kind::Float, size, byte_order),
        // h5py stores a Boolean so.
        Datatype::Enumeration { base_type, .. } => return number_type(base_type),
        _ => return None,
    };
    let is_big_endian = *byte_order == DatatypeByteOrder::BigEndian;
    NumberType::new(kind, *size as usize, is_big_endian)
}
