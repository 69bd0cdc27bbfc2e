//! NumPy's `.npz` format: a ZIP archive with a `.npy` file for each variable.

use super::array::{Numbers, Unusable, choose};
use super::{npy, zip};

/// Lists the variables, of which there is at least one.
pub fn names(file: &[u8]) -> Result<Vec<String>, Unusable> {
    let members = zip::names(file)?;
    let arrays = members.iter().filter_map(|name| name.strip_suffix(".npy"));
    let names: Vec<String> = arrays.map(String::from).collect();
    if names.is_empty() {
        return Err(Unusable::NoArray(
            "a ZIP archive without NumPy arrays, as a workbook is",
        ));
    }
    Ok(names)
}

pub fn member(variable: &str) -> String {
    format!("{variable}.npy")
}

/// Reads the variable of that name, or the only one.
pub fn read(file: &[u8], variable: Option<&str>) -> Result<Numbers, Unusable> {
    let names = names(file)?;
    let name = &names[choose(names.clone(), variable)?];
    zip::read(file, &member(name), |array, _| npy::read(array))
}
