//! Each filter's covariance P and gain L at every step, as a NumPy archive.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use rawzip::ZipArchiveWriter;

use crate::experiment::Experiment;
use crate::linalg::real_parts;
use crate::recording::MatrixShapes;
use crate::store::Folder;
use crate::text::file_part;

/// NumPy starts the entries at a multiple of so many bytes.
const ALIGNMENT: usize = 64;

/// Lists the files that a [`MatrixWriter`] writes.
pub fn files(experiment: &Experiment) -> Vec<String> {
    let names = experiment
        .filters
        .iter()
        .map(|filter| file_part(filter.name()));
    names.map(|name| format!("matrices_{name}.npz")).collect()
}

/// This gathers the entries on disk, since an archive's headers need the number of steps first.
pub struct MatrixWriter {
    complex: bool,
    archives: Vec<Archive>,
}

/// An archive is the file of one filter, which has so many steps so far.
struct Archive {
    name: String,
    shapes: MatrixShapes,
    steps: usize,
    arrays: Vec<Array>,
}

/// An array is P or L, whose entries wait in a temporary file.
struct Array {
    name: &'static str,
    columns: usize,
    entries: BufWriter<File>,
}

impl MatrixWriter {
    /// Starts an archive for each filter, or none at all if the matrices are not wanted.
    pub fn new(folder: &Folder, experiment: &Experiment, is_wanted: bool) -> io::Result<Self> {
        let filters = if is_wanted {
            &experiment.filters[..]
        } else {
            &[]
        };
        let mut archives = Vec::new();
        for (filter, name) in filters.iter().zip(files(experiment)) {
            let shapes = MatrixShapes::of(filter);
            let mut arrays = Vec::new();
            for (name, columns) in [("P.npy", Some(shapes.states)), ("L.npy", shapes.outputs)] {
                if let Some(columns) = columns {
                    let entries = BufWriter::new(tempfile::tempfile_in(folder.staging())?);
                    arrays.push(Array {
                        name,
                        columns,
                        entries,
                    });
                }
            }
            archives.push(Archive {
                name,
                shapes,
                steps: 0,
                arrays,
            });
        }
        Ok(Self {
            complex: experiment.complex,
            archives,
        })
    }

    /// Takes so many rows of results for each filter. Each row ends with its matrices.
    pub fn write<'a>(
        &mut self,
        steps: usize,
        results: impl Iterator<Item = &'a [f64]>,
    ) -> io::Result<()> {
        let parts = real_parts(self.complex);
        for (archive, rows) in self.archives.iter_mut().zip(results) {
            for row in rows.chunks(rows.len() / steps) {
                let mut numbers = row[row.len() - parts * archive.shapes.entries()..].iter();
                for array in &mut archive.arrays {
                    for number in numbers
                        .by_ref()
                        .take(parts * archive.shapes.states * array.columns)
                    {
                        array.entries.write_all(&number.to_le_bytes())?;
                    }
                }
            }
            archive.steps += steps;
        }
        Ok(())
    }

    pub fn finish(self, folder: &mut Folder) -> io::Result<()> {
        for Archive {
            name,
            shapes,
            steps,
            arrays,
        } in self.archives
        {
            let mut zip = ZipArchiveWriter::new(BufWriter::new(folder.file(&name)?));
            for array in arrays {
                let mut entries = array.entries.into_inner()?;
                entries.rewind()?;
                let (mut member, config) =
                    zip.new_file(array.name).start().map_err(io::Error::other)?;
                let mut writer = config.wrap(&mut member);
                writer.write_all(&header([steps, shapes.states, array.columns], self.complex))?;
                io::copy(&mut entries, &mut writer)?;
                let (_, descriptor) = writer.finish().map_err(io::Error::other)?;
                member.finish(descriptor).map_err(io::Error::other)?;
            }
            zip.finish().map_err(io::Error::other)?.flush()?;
        }
        Ok(())
    }
}

/// Writes the header of a `.npy` file of version 1.
fn header([steps, rows, columns]: [usize; 3], complex: bool) -> Vec<u8> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    let entry = if complex { "<c16" } else { "<f8" };
    let dictionary = format!(
        "{{'descr': '{entry}', 'fortran_order': False, 'shape': ({steps}, {rows}, {columns}), }}"
    );
    let before = START.len() + size_of::<u16>();
    let length = (before + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - before;
    let padded = format!("{dictionary:0$}\n", length - 1);
    [START, &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
}
