//! `--matrices`: each step's P and L.

use std::fs;

use nalgebra::{Complex, DMatrix};

use crate::support::Bench;

type Matrix = DMatrix<Complex<f64>>;

/// Reads a complex array of `matrices_<filter>.npz` that has so many steps, rows and columns.
fn array(
    bench: &Bench,
    filter: &str,
    name: &str,
    [steps, rows, columns]: [usize; 3],
) -> Vec<Matrix> {
    let file = fs::read(bench.path(&format!("results/s/matrices_{filter}.npz"))).unwrap();
    let archive = rawzip::ZipArchive::from_slice(&file).unwrap();
    let mut entries = archive.entries();
    let member = loop {
        let entry = entries.next_entry().unwrap().unwrap();
        if entry.file_path().as_ref() == format!("{name}.npy").as_bytes() {
            break archive.get_entry(entry.wayfinder()).unwrap();
        }
    };
    let (header, bytes) = member.data().split_at(128);
    let header = String::from_utf8_lossy(header);
    assert!(header.contains("<c16") && header.contains(&format!("({steps}, {rows}, {columns})")));
    let parts = Vec::from_iter(
        bytes
            .chunks(8)
            .map(|part| f64::from_le_bytes(part.try_into().unwrap())),
    );
    let values = Vec::from_iter(parts.chunks(2).map(|pair| Complex::new(pair[0], pair[1])));
    assert_eq!(values.len(), steps * rows * columns);
    values
        .chunks(rows * columns)
        .map(|step| Matrix::from_row_slice(rows, columns, step))
        .collect()
}

/// Any gain must give the covariance of Joseph's form, and move the estimate by L times the innovation.
#[test]
fn the_gain_and_the_covariance_are_those_of_each_step() {
    let filters = [
        ("kf", ""),
        (
            "null",
            "constraints = [{ type = 'null', basis = '[1; 2j; 0]' }]",
        ),
        (
            "left",
            "constraints = [{ type = 'gain', left = '[1, 1j]', delta = '[1; 0; 1]', target = 0.5 }]",
        ),
    ];
    let tables = filters.map(|(name, keys)| format!("[[filter]]\nname = '{name}'\n{keys}\n"));
    let bench = Bench::new(format!(
        "[run]\nsteps = 4\n[params]\nnoise = {{ uniform = [2, 2] }}\n[nominal]\nF = '[1, 0.1 * k; 0.2j, 0.9]'\nH = '[1, 1j; 0, 2; k, 1]'\n\
         Q = 0.5\nR = 'noise'\nP0 = 1\nobserved = '[1; 1; k ~= 3]'\n{}",
        tables.concat()
    ));
    let real = Complex::from;
    for command in [
        "trace s.toml --run 1",
        "filter s.toml --set noise=2 --data y.csv",
    ] {
        bench.succeed(&format!("{command} --matrices --no-plots"));
        let _ = fs::copy(
            bench.path("results/s/measurements.csv"),
            bench.path("y.csv"),
        );
        let measurements = crate::support::table(&bench.path("y.csv"));
        for (filter, _) in filters {
            let (gains, covariances) = (
                array(&bench, filter, "L", [4, 2, 3]),
                array(&bench, filter, "P", [4, 2, 2]),
            );
            let (mut x, mut p) = (Matrix::zeros(2, 1), Matrix::identity(2, 2));
            for (index, row) in bench
                .table(&format!("estimates_{filter}.csv"))
                .iter()
                .enumerate()
            {
                let (k, gain) = (index as f64 + 1.0, &gains[index]);
                let f = Matrix::from_row_slice(
                    2,
                    2,
                    &[real(1.0), real(0.1 * k), Complex::I * 0.2, real(0.9)],
                );
                let h = Matrix::from_row_slice(
                    3,
                    2,
                    &[
                        real(1.0),
                        Complex::I,
                        real(0.0),
                        real(2.0),
                        real(k),
                        real(1.0),
                    ],
                );
                let rest = Matrix::identity(2, 2) - gain * h;
                let predicted = &f * p * f.adjoint() + Matrix::identity(2, 2).scale(0.5);
                p = &rest * predicted * rest.adjoint() + (gain * gain.adjoint()).scale(2.0);
                assert!(
                    (&p - &covariances[index]).norm() < 1e-11,
                    "{filter}, step {k}"
                );

                // An absent output gets a value that any gain but zero would show.
                let part = |row: &crate::support::Row, name: String| {
                    row.text(&name).parse().unwrap_or(1e3)
                };
                let column = |row, letter: char, size: usize| {
                    Matrix::from_fn(size, 1, |i, _| {
                        Complex::new(
                            part(row, format!("{letter}{}_re", i + 1)),
                            part(row, format!("{letter}{}_im", i + 1)),
                        )
                    })
                };
                x = rest * f * x + gain * column(&measurements[index], 'y', 3);
                assert!(
                    (&x - column(row, 'x', 2)).norm() < 1e-11,
                    "{filter}, step {k}"
                );
            }
        }
    }
}
