//! The `.mat` files of versions 5, 6 and 7, as MathWorks' "MAT-File Format" describes them.
//!
//! Only the wanted variable is unpacked, and only once its size is known to be within the limits.

use std::io::Read;

use flate2::bufread::ZlibDecoder;
use nalgebra::Complex;

use super::choose_field;
use super::elements::{COMPRESSED, Element, Elements, MATRIX, TAG_BYTES};
use super::sparse::full_matrix;
use crate::data::array::{Numbers, Unusable, choose, matrix_shape};
use crate::data::chunk::from_parts;
use crate::limits;

/// So many bytes of a variable are unpacked to find its name and its shape.
const HEAD_BYTES: usize = 1024;
const COMPLEX_FLAG: usize = 0x800;
const LOGICAL_FLAG: usize = 0x200;
const OPAQUE_CLASS: usize = 17;

/// The head of a variable or of a field says what follows it.
struct Head {
    class: Class,
    is_complex: bool,
    is_logical: bool,
    shape: Vec<usize>,
    name: String,
}

/// A class says what a variable holds. One that is no matrix has its name here.
#[derive(Clone, Copy, PartialEq)]
enum Class {
    Numeric,
    Sparse,
    Struct,
    Other(&'static str),
}

/// A variable is its head, and the element that it is stored in.
struct Variable<'a> {
    head: Head,
    stored: Element<'a>,
    /// It has so many bytes after its tag, when it is unpacked.
    length: usize,
}

/// Reads a variable from the bytes after the header, or a field that `fields` lead to within it.
pub fn read(
    body: &[u8],
    is_big_endian: bool,
    wanted: Option<&str>,
    fields: &[&str],
) -> Result<Numbers, Unusable> {
    let mut elements = Elements {
        rest: body,
        is_big_endian,
    };
    let mut variables = Vec::new();
    while !elements.rest.is_empty() {
        let variable = Variable::new(elements.next()?)?;
        // MATLAB keeps the contents of its objects in a variable without a name.
        if !variable.head.name.is_empty() {
            variables.push(variable);
        }
    }
    let names = variables.iter().map(|variable| variable.head.name.clone());
    variables[choose(names.collect(), wanted)?].read(fields)
}

impl<'a> Variable<'a> {
    fn new(stored: Element<'a>) -> Result<Self, Unusable> {
        let mut elements = stored.inner();
        let start;
        let length = match stored.data_type {
            MATRIX => stored.bytes.len(),
            COMPRESSED => {
                start = unpacked(stored, HEAD_BYTES)?;
                elements.rest = &start;
                if elements.word()? != MATRIX {
                    return Err(Unusable::Damaged);
                }
                elements.word()?
            }
            _ => return Err(Unusable::Damaged),
        };
        Ok(Self {
            head: Head::read(&mut elements)?,
            stored,
            length,
        })
    }

    fn read(&self, fields: &[&str]) -> Result<Numbers, Unusable> {
        let name = &self.head.name;
        if self.stored.data_type == MATRIX {
            return read_value(self.stored, name, fields);
        }
        if matches!(self.head.class, Class::Numeric | Class::Sparse) {
            matrix_shape(&self.head.shape)?;
        }
        if self.length as u64 > limits::PARAMETER_FILE_BYTES {
            return Err(Unusable::TooLargeUnpacked(limits::PARAMETER_FILE_BYTES));
        }
        // Asking for one byte more lets the stream reach its end, where it checks its sum.
        let bytes = unpacked(self.stored, TAG_BYTES + self.length + 1)?;
        let mut elements = self.stored.inner();
        elements.rest = &bytes;
        let matrix = elements.next()?;
        if !elements.rest.is_empty() {
            return Err(Unusable::Damaged);
        }
        read_value(matrix, name, fields)
    }
}

fn unpacked(compressed: Element, most_bytes: usize) -> Result<Vec<u8>, Unusable> {
    let mut bytes = Vec::new();
    let mut stream = ZlibDecoder::new(compressed.bytes).take(most_bytes as u64);
    match stream.read_to_end(&mut bytes) {
        Ok(_) => Ok(bytes),
        Err(_) => Err(Unusable::Damaged),
    }
}

impl Head {
    fn read(elements: &mut Elements) -> Result<Self, Unusable> {
        let flags = elements.next()?.inner().word()?;
        let class_number = flags & 0xff;
        let mut shape = Vec::new();
        if class_number != OPAQUE_CLASS {
            let mut lengths = elements.next()?.inner();
            while !lengths.rest.is_empty() {
                shape.push(lengths.word()?);
            }
        }
        let class = match class_number {
            1 => Class::Other("a cell array"),
            2 => Class::Struct,
            4 => Class::Other("text"),
            5 => Class::Sparse,
            6..=15 => Class::Numeric,
            _ => Class::Other("a MATLAB object, such as a table or a model"),
        };
        Ok(Self {
            class,
            is_complex: flags & COMPLEX_FLAG != 0,
            is_logical: flags & LOGICAL_FLAG != 0,
            shape,
            name: text(elements.next()?.bytes),
        })
    }
}

/// Reads a name, which zeros may pad.
fn text(bytes: &[u8]) -> String {
    let name = bytes.split(|&byte| byte == 0).next().unwrap_or(bytes);
    String::from_utf8_lossy(name).into_owned()
}

/// Reads the value that `path` names, or a field that `fields` lead to within it.
fn read_value(matrix: Element, path: &str, fields: &[&str]) -> Result<Numbers, Unusable> {
    if matrix.bytes.is_empty() {
        return Err(Unusable::Empty);
    }
    let mut elements = matrix.inner();
    let head = Head::read(&mut elements)?;
    match head.class {
        Class::Other(what) => Err(Unusable::NoArray(what)),
        Class::Struct if head.shape.iter().any(|&length| length != 1) => {
            Err(Unusable::NoArray("an array of structs"))
        }
        Class::Struct => read_field(elements, path, fields),
        _ if !fields.is_empty() => Err(Unusable::NoStruct),
        Class::Numeric => {
            let (rows, columns) = matrix_shape(&head.shape)?;
            let values = read_entries(&mut elements, head.is_complex)?;
            if values.len() != rows * columns {
                return Err(Unusable::Damaged);
            }
            Ok(Numbers::from_vec(rows, columns, values))
        }
        Class::Sparse => {
            let shape = matrix_shape(&head.shape)?;
            let row_of = elements.next()?.numbers()?;
            let starts = elements.next()?.numbers()?;
            // MATLAB gives the values of a logical one the wrong type, and they are all true.
            let values = if head.is_logical {
                vec![Complex::new(1.0, 0.0); row_of.len()]
            } else {
                read_entries(&mut elements, head.is_complex)?
            };
            full_matrix(shape, &starts, &row_of, &values)
        }
    }
}

/// Reads on from the head of a struct: the length of its names, the names, and each field's value.
fn read_field(mut elements: Elements, path: &str, fields: &[&str]) -> Result<Numbers, Unusable> {
    let name_length = elements.next()?.inner().word()?;
    let names = elements.next()?.bytes.chunks(name_length.max(1));
    // Each field has a tag at least.
    if names.len() > elements.rest.len() / TAG_BYTES {
        return Err(Unusable::Damaged);
    }
    let names: Vec<String> = names.map(text).collect();
    let index = choose_field(path, &names, fields.first().copied())?;
    for _ in 0..index {
        elements.next()?;
    }
    let path = format!("{path}.{}", names[index]);
    read_value(elements.next()?, &path, &fields[1..])
}

/// Reads the real parts, and then the imaginary parts if there are any.
fn read_entries(elements: &mut Elements, is_complex: bool) -> Result<Vec<Complex<f64>>, Unusable> {
    let mut values = elements.next()?.numbers()?;
    if is_complex {
        let imaginary = elements.next()?.numbers()?;
        if imaginary.len() != values.len() {
            return Err(Unusable::Damaged);
        }
        for (value, part) in values.iter_mut().zip(imaginary) {
            *value = from_parts(value.re, part.re);
        }
    }
    Ok(values)
}
