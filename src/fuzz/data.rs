//! Mutated recordings, logs and files of parameters.

use std::io::{Cursor, Read, Write};

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{Response, fuzz, mutated, pick, source};
use crate::data::{Data, Input, ReadOptions, Selection, read_matrix};
use crate::diagnostic::Diagnostic;
use crate::recording::{Runner, Wanted, match_columns};
use crate::scenario::{Overrides, declared_names};
use crate::study::{self, Scenario};

fn attempt_data(bytes: &[u8]) -> Response {
    let Err(error) = filter_data(bytes) else {
        return Response::Accepted;
    };
    // Every message starts with the name of the file.
    assert!(error.message.starts_with('y'), "{}", error.message);
    Response::Refused
}

/// Reads a file of two complex outputs to its end, two rows at a time, and filters it.
fn filter_data(bytes: &[u8]) -> Result<(), Diagnostic> {
    const SCENARIO: &[u8] = b"[nominal]\nfield = 'complex'\nF = 1\nH = [1, 2]\nQ = 1\nR = 1\n\
        [[filter]]\nname = 'f'\ninit = 'diffuse'";
    let options = ReadOptions::default();
    let input = Input {
        bytes: Box::new(Cursor::new(bytes.to_vec())),
        seekable: None,
    };
    let declared = declared_names(&source(SCENARIO));
    let mut data = Data::read_from("y", input, &options, &declared)?;
    let scenario =
        Scenario::load_for_data(source(SCENARIO), Overrides::default(), &data, &[]).unwrap();
    let experiment = &scenario.experiment;
    let matched = match_columns(&mut data, &options, experiment)?;
    let mut runner = Runner::new(
        experiment,
        &experiment.filters[0],
        &matched,
        Wanted::default(),
    )?;
    loop {
        let chunk = data.read(&matched, 2)?;
        assert_eq!(chunk.values.len(), chunk.lines.len() * matched.fields.len());
        for value in &chunk.values {
            assert!(!value.re.is_infinite() && !value.im.is_infinite());
        }
        assert!(runner.advance(&chunk).is_ok());
        if chunk.lines.is_empty() {
            return Ok(());
        }
    }
}

#[test]
fn data() {
    let header =
        b"\x93NUMPY\x01\x00\x3c\x00{'descr': '<c8', 'fortran_order': True, 'shape': (3, 2), } \n";
    let good: [&[u8]; 6] = [
        b"t,y1,y2,x1\n1,1.5,-2,0\n2,,1e3,1\n3,NA,\"7\",2\n",
        b"Title\r\n\r\nY1 [m];y2\r\n1,5;1.234,5\r\n;\r\n2;3\r\n",
        b"# a b\n 1+2j   (3-4i)\n nan 5\n",
        b"y1_re\ty1_im\ty2\n1\t2\t3\n4\t\t6\n",
        b"\xff\xfe1\0,\x002\0\n\x003\0,\x005\0",
        &[&header[..], &[1; 48]].concat(),
    ];
    let words = [
        ",",
        ";",
        "\t",
        " ",
        "  ",
        "\n",
        "\r",
        "\"",
        "#",
        "",
        "0",
        "1,000",
        "1.000",
        "1e999",
        "-",
        "j",
        "(",
        ")",
        "é",
        "−",
        "\u{feff}",
        "sep=;\n",
        "y1",
        "t",
        "_im",
        "99999999999",
        "<f8",
        "False",
    ];
    let make = |random: &mut ChaCha8Rng| {
        let file = *pick(random, &good);
        mutated(random, file, &words)
    };
    fuzz(4000, make, attempt_data);
}

/// Changes some bytes. A binary file gets further if all its parts stay in their places.
fn damaged(random: &mut ChaCha8Rng, mut file: Vec<u8>) -> Vec<u8> {
    for _ in 0..=file.len() / 500 {
        let at = random.random_range(0..file.len());
        let any = random.random();
        file[at] = *pick(random, &[0, 1, 0x7f, 0xff, any]);
    }
    file
}

fn test_file(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/files/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Mutates one member of an archive, and packs all again so that their sums still hold.
fn repacked(random: &mut ChaCha8Rng, file: &[u8], words: &[&str]) -> Vec<u8> {
    let archive = rawzip::ZipArchive::from_slice(file).unwrap();
    let chosen = random.random_range(0..archive.entries_hint());
    let mut zip = rawzip::ZipArchiveWriter::new(Vec::new());
    for (index, entry) in (0..).zip(archive.entries().map(Result::unwrap)) {
        let mut bytes = Vec::new();
        let packed = archive.get_entry(entry.wayfinder()).unwrap();
        flate2::read::DeflateDecoder::new(packed.data())
            .read_to_end(&mut bytes)
            .unwrap();
        if index == chosen {
            bytes = mutated(random, &bytes, words);
        }
        let name = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
        let (mut member, config) = zip.new_file(name.as_str()).start().unwrap();
        let mut writer = config.wrap(&mut member);
        writer.write_all(&bytes).unwrap();
        let (_, descriptor) = writer.finish().unwrap();
        member.finish(descriptor).unwrap();
    }
    zip.finish().unwrap()
}

#[test]
fn binary_recordings() {
    let good = [
        "log.csv.gz",
        "log.npz",
        "log.mat",
        "log.xlsx",
        "records.npy",
        "times.npy",
    ]
    .map(test_file);
    let words = [
        "0",
        "7",
        "99999999999",
        "1e999",
        "ZZZZ9",
        "",
        "<",
        "\"",
        "(",
        "V8",
        "U0",
        "M8[D]",
        "True",
        "\0",
    ];
    let make = |random: &mut ChaCha8Rng| {
        let file = pick(random, &good);
        match random.random_range(0..4) {
            0 => damaged(random, file.clone()),
            1 | 2 if file.starts_with(b"PK") => repacked(random, file, &words),
            _ => mutated(random, file, &words),
        }
    };
    let attempt = |bytes: &[u8]| match filter_data(bytes) {
        Ok(()) => Response::Accepted,
        Err(_) => Response::Refused,
    };
    fuzz(1200, make, attempt);
}

/// The input is a scenario's tables and a tagged log, with a zero between them.
#[test]
fn tagged_logs() {
    const MODEL: &str = "[[filter]]\nname = 'f'\n[nominal]\nstates = ['p']\noutputs = { z = 2 }\nf = 'p + dt * v'\nh = 'p + at'\nQ = 1\nR = 1\nP0 = 1\n";
    const GOOD: &[u8] = b"[[data]]\nwhere = { 1 = 'L' }\ntime = 2\nstack = true\ncolumns = { z = 3, at = 'deg(column_4)' }\n\
        [[data]]\nwhere = { tag = 'V' }\ncolumns = { v = 3 }\n[[data]]\nwhere = { 1 = 'T' }\ntruth = { p = 3 }\n\0\
        tag,time,a,b\nT,0,1\nL,1,2,3\nL,1,4,5\nV,2,0.5\nL,1.5,2,3\nT,3,2\nV,4,1\n";
    let words = [
        "0",
        "1",
        "5",
        "-1",
        "1e30",
        "99999",
        "",
        ",",
        "\n",
        "\"",
        "#",
        "L",
        "V",
        "z",
        "dt",
        "time",
        "[1, 2]",
        "1j",
        "2024-02-29 01:02",
        "12:00",
        "false",
    ];
    let log = tempfile::NamedTempFile::new().unwrap();
    let attempt = |bytes: &[u8]| {
        let (tables, rows) = bytes.split_at(bytes.iter().position(|&byte| byte == 0).unwrap_or(0));
        std::fs::write(log.path(), rows.get(1..).unwrap_or_default()).unwrap();
        let options = ReadOptions {
            path: log.path().into(),
            ..ReadOptions::default()
        };
        let file = source(&[MODEL.as_bytes(), tables].concat());
        let filtered = Scenario::with_recording(file, Overrides::default(), options).and_then(
            |(scenario, mut data, matched)| {
                study::filter(
                    &scenario,
                    &mut data,
                    &matched,
                    Wanted::default(),
                    &|_| (),
                    &mut |_| Ok(()),
                )
            },
        );
        filtered.map_or(Response::Refused, |_| Response::Accepted)
    };
    fuzz(2000, |random| mutated(random, GOOD, &words), attempt);
}

/// Reads each of several variables. The file is accepted if any of them is.
fn attempt_matrices(bytes: &[u8]) -> Response {
    let variables = ["real", "complex", "sparse", "sys.noise.Z", "chunked"];
    let file = bytes.into();
    let mut response = Response::Refused;
    for variable in variables.map(Some).into_iter().chain([None]) {
        let selection = Selection {
            variable: variable.map(String::from),
            ..Selection::default()
        };
        match read_matrix("m", &file, &selection, &mut Vec::new()) {
            Ok(matrix) => {
                assert!(!matrix.is_empty() && matrix.iter().all(|entry| entry.is_finite()));
                response = Response::Accepted;
            }
            Err(error) => assert!(error.message.starts_with('m'), "{}", error.message),
        }
    }
    response
}

#[test]
fn matrices() {
    let mut good = vec![
        b",a,b\n0,1.5,-2\n1,3+1j,1e3\n".to_vec(),
        b"% F\r\n 1 0,5\r\n 0 1\r\n".to_vec(),
    ];
    for name in [
        "real.npy",
        "stored.npz",
        "deflated.npz",
        "v6.mat",
        "v7.mat",
        "v73.mat",
    ] {
        good.push(test_file(name));
    }
    let words = [
        ",",
        ";",
        "\n",
        "\"",
        "",
        "0",
        "nan",
        "99999999999",
        "<c8",
        "\0",
    ];
    let make = |random: &mut ChaCha8Rng| {
        let file = pick(random, &good).clone();
        if random.random_bool(0.3) {
            return mutated(random, &file, &words);
        }
        damaged(random, file)
    };
    fuzz(1500, make, attempt_matrices);
}
