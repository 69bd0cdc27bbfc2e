//! MATLAB's `.mat` files. Versions 5 to 7 share the format `level_5`, and version 7.3 is `hdf5`.

mod elements;
mod hdf5;
mod level_5;
mod sparse;

use super::array::{Numbers, Unusable, choose};

/// The header is a text, and ends with two bytes for the version and two for the byte order.
const HEADER_BYTES: usize = 128;

/// The end of a file's header tells its format.
#[derive(Clone, Copy)]
pub enum Format {
    Level5 { is_big_endian: bool },
    Hdf5,
}

impl Format {
    /// Finds the format, if the file is a `.mat` file.
    pub fn of(file: &[u8]) -> Option<Self> {
        match file.get(HEADER_BYTES - 4..HEADER_BYTES)? {
            b"\x00\x01IM" => Some(Self::Level5 {
                is_big_endian: false,
            }),
            b"\x01\x00MI" => Some(Self::Level5 {
                is_big_endian: true,
            }),
            b"\x00\x02IM" | b"\x02\x00MI" => Some(Self::Hdf5),
            _ => None,
        }
    }

    /// Lists the variables.
    pub fn names(self, file: &[u8]) -> Result<Vec<String>, Unusable> {
        // No variable has the empty name, and the search for one tells all that there are.
        match self.read(file, Some("")) {
            Err(Unusable::Absent { present, .. }) => Ok(present),
            Err(fault) => Err(fault),
            Ok(_) => Err(Unusable::Damaged),
        }
    }

    /// Reads the variable of that name, or the only one. `sys.A` is a field of the struct `sys`.
    pub fn read(self, file: &[u8], variable: Option<&str>) -> Result<Numbers, Unusable> {
        let wanted = variable.map(|variable| variable.split('.').next().unwrap_or(variable));
        let fields: Vec<&str> = variable.unwrap_or_default().split('.').skip(1).collect();
        match self {
            Self::Level5 { is_big_endian } => {
                level_5::read(&file[HEADER_BYTES..], is_big_endian, wanted, &fields)
            }
            Self::Hdf5 => hdf5::read(file, wanted, &fields),
        }
    }
}

/// Finds the index of the wanted field, among the `fields` of the struct that `path` leads to. An
/// error lists them as `variable` takes them.
fn choose_field(path: &str, fields: &[String], wanted: Option<&str>) -> Result<usize, Unusable> {
    let in_full = |field: &str| format!("{path}.{field}");
    let names = fields.iter().map(|field| in_full(field)).collect();
    match wanted {
        Some(wanted) => choose(names, Some(&in_full(wanted))),
        None => Err(Unusable::Struct(names)),
    }
}
