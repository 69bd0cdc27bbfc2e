//! Seeded mutations of good input. Each must be read or refused with a message, and never panic.
//!
//! `LCKF_FUZZ_SECONDS=300 cargo test --lib fuzz` goes on for that long, past the cases that always
//! run.

use std::io::{Cursor, Read, Write};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::cli::{EXAMPLES, TABLES};
use crate::data::{Data, Input, ReadOptions, Selection, read_matrix};
use crate::diagnostic::{Diagnostic, Source};
use crate::montecarlo::SimulationOptions;
use crate::recording::{Runner, Wanted, match_columns};
use crate::scenario::{LoadedFile, Overrides, ParameterFiles, declared_names};
use crate::study::{self, InputError, Scenario};

/// A response is what the program may do with any input.
enum Response {
    Accepted,
    Refused,
}

/// This counts the responses to many inputs, and keeps the inputs that caused a panic.
#[derive(Default)]
struct Responses {
    accepted: u64,
    refused: u64,
    panics: Vec<String>,
}

fn pick<'a, T>(random: &mut ChaCha8Rng, all: &'a [T]) -> &'a T {
    &all[random.random_range(0..all.len())]
}

/// Returns good input with up to three mutations, which may bring in some of `words`.
fn mutated(random: &mut ChaCha8Rng, good: &[u8], words: &[&str]) -> Vec<u8> {
    let mut bytes = good.to_vec();
    for _ in 0..*pick(random, &[1, 1, 2, 3]) {
        let word = pick(random, words).as_bytes();
        mutate(random, &mut bytes, word);
    }
    bytes
}

/// Puts `word` in place of another or inserts it, or else removes, repeats or changes some bytes.
fn mutate(random: &mut ChaCha8Rng, bytes: &mut Vec<u8>, word: &[u8]) {
    let is_line = word.starts_with(b"\n");
    let start = place_to_mutate(random, bytes, is_line);
    let stretch = start..bytes.len().min(start + random.random_range(1..30));
    let (replaced, replacement) = match random.random_range(0..10) {
        0..6 if !is_line => (word_around(bytes, start), word.to_vec()),
        0..7 => (start..start, word.to_vec()),
        7 => (stretch, Vec::new()),
        8 => (start..start, bytes[stretch].to_vec()),
        _ => (start..bytes.len().min(start + 1), vec![random.random()]),
    };
    bytes.splice(replaced, replacement);
}

/// Prefers a number, or for a new line the end of one: there a change most often leaves the input
/// valid.
fn place_to_mutate(random: &mut ChaCha8Rng, bytes: &[u8], is_line: bool) -> usize {
    let is_preferred = |byte: u8| {
        if is_line {
            byte == b'\n'
        } else {
            byte.is_ascii_digit()
        }
    };
    let anywhere = random.random_range(0..=bytes.len());
    match (anywhere..bytes.len()).find(|&at| is_preferred(bytes[at])) {
        Some(preferred) if random.random_bool(0.7) => preferred,
        _ => anywhere,
    }
}

fn word_around(bytes: &[u8], at: usize) -> Range<usize> {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"._".contains(byte);
    let before = bytes[..at].iter().rev().take_while(is_in_word).count();
    let after = bytes[at..].iter().take_while(is_in_word).count();
    at - before..at + after
}

/// Attempts at least so many inputs from `make`. None may panic, and a fair share must be accepted
/// and a fair share refused, or the mutations test little.
fn fuzz(
    cases: u64,
    make: impl Fn(&mut ChaCha8Rng) -> Vec<u8> + Sync,
    attempt: impl Fn(&[u8]) -> Response + Sync,
) {
    let Responses {
        accepted,
        refused,
        panics,
    } = study::with_threads(Some(1), || attempt_all(cases, &make, &attempt)).unwrap();
    assert!(
        panics.is_empty(),
        "{} panics, such as {}",
        panics.len(),
        panics[..panics.len().min(3)].join("\n")
    );
    println!("{refused} refused and {accepted} accepted");
    assert!(refused > cases / 50 && accepted > cases / 50);
}

fn attempt_all(
    cases: u64,
    make: impl Fn(&mut ChaCha8Rng) -> Vec<u8>,
    attempt: impl Fn(&[u8]) -> Response,
) -> Responses {
    let seconds = std::env::var("LCKF_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    let mut responses = Responses::default();
    let mut seed = 0;
    while seed < cases || Instant::now() < end {
        let input = make(&mut ChaCha8Rng::seed_from_u64(seed));
        match catch_unwind(AssertUnwindSafe(|| attempt(&input))) {
            Ok(Response::Accepted) => responses.accepted += 1,
            Ok(Response::Refused) => responses.refused += 1,
            Err(_) => {
                let text = String::from_utf8_lossy(&input);
                responses.panics.push(format!("seed {seed}:\n{text}"));
            }
        }
        seed += 1;
    }
    responses
}

fn source(bytes: &[u8]) -> Source {
    Source {
        name: "s.toml".into(),
        text: String::from_utf8_lossy(bytes).into(),
    }
}

fn attempt_scenario(bytes: &[u8]) -> Response {
    // The length of the input varies the options, so that an input alone repeats its case.
    let options = SimulationOptions {
        smooth: bytes.len().is_multiple_of(7),
        reduced_sampling: bytes.len().is_multiple_of(3),
        precision: None,
    };
    let Err(error) = run_briefly(source(bytes), options) else {
        return Response::Accepted;
    };
    assert!(error.in_full.starts_with("error"));
    Response::Refused
}

/// Runs a scenario for a few steps. Whatever is accepted must give numbers that are finite or
/// absent.
fn run_briefly(file: Source, options: SimulationOptions) -> Result<(), InputError> {
    let table = |&(name, text): &(&str, &str)| LoadedFile::new(name, text.as_bytes().into());
    let overrides = Overrides {
        files: ParameterFiles::holding(TABLES.iter().map(table).collect()),
        runs: Some(2),
        steps: Some(3),
        ..Overrides::default()
    };
    let scenario = Scenario::load(file, overrides)?;
    let findings = study::run::<InputError>(&scenario, options, &(), &|_| ())?;
    for filter in &findings.outcome.filters {
        for metrics in &filter.all_states().metrics {
            let values = [
                metrics.rmse,
                metrics.predicted_rmse,
                metrics.exact_rmse,
                metrics.nees,
            ];
            assert!(values.into_iter().flatten().all(f64::is_finite));
        }
    }
    Ok(())
}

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
fn formulas() {
    let good = [
        "[a, 2; k, -1j] * [1; x1]",
        "if(k > 1 && a ~= 0, sinc(a * x2), 1e-3) .^ [1 2]'",
        "kron(eye(2), a) * ula(2, a, deg(10))",
        "blkdiag(a, hypot(x1, 1)) * range(1, 2) / db(3)",
        "expm([0, 1; -a, -2] * 0.1) \\ [x1; ... more\n x2]; % remark",
        "interp1([0 1 3], [a 2 1], [x1; k], 'pchip') + sum(B(:, end), 1)",
        "g(B(2, :)', @(w) w(end:-1:1) * norm(B, 'fro'))",
        "quat2eul(rotvec2quat([x1; a; 0]), 'XYZ') * max(B(B > 1))",
        "steer(B, x1, 0) .* circshift(sqrtm(B' * B) * [x2; 1], 1)",
    ];
    let words = "0 -1 1e308 1e-320 0.5 3 1j k a x1 nis pi nominal.a ( ) [ ] , ; : \
        ' .' ^ .* / \\ - == || é zeros(0) ones(2,1) diag eye mod atan2 sqrt log \
        conj floor abs max sum inv a(1) x2(k) [] ... end % @ @(x) g B B(k,:) Inf eps 'all' 'extrap' \" \
        .\\ pinv chol det reshape repmat toeplitz cumsum size interp1 linspace";
    let words: Vec<&str> = words.split(' ').collect();
    let filters = [
        "constraints = [{ type = 'parameter', name = 'a', order = 2 }]",
        "type = 'cubature'",
        "type = 'augmented'\nparameters = { a = 1 }",
    ];
    let make = |random: &mut ChaCha8Rng| {
        let formula = pick(random, &good).as_bytes();
        let formula = mutated(random, formula, &words);
        let quoted = toml::Value::from(String::from_utf8_lossy(&formula).as_ref());
        let filter = pick(random, &filters);
        let model = format!("[nominal]\nF = 'eye(2)'\nh = {quoted}\nQ = 1\nR = 1\nP0 = 1");
        let parameters = "a = 0.3\nB = [[2, 1], [0, 3]]\ng = '@(v, f) a * f(v)'";
        format!("[params]\n{parameters}\n{model}\n[[filter]]\nname = 'f'\n{filter}").into_bytes()
    };
    fuzz(1500, make, attempt_scenario);
}

/// Returns a built-in scenario without its first line and its comments, where a mutation would
/// change nothing, and with a small array.
fn stripped(example: &str) -> String {
    let lines: Vec<&str> = example
        .lines()
        .skip(1)
        .map(|line| line.split('#').next().unwrap_or_default().trim_end())
        .collect();
    lines.join("\n").replace("N = 50", "N = 8")
}

#[test]
fn scenarios() {
    let words = [
        "0",
        "-1",
        "1",
        "2",
        "7",
        "1e300",
        "1e-300",
        "nan",
        "inf",
        "\"k\"",
        "k",
        "1j",
        "x1",
        "[]",
        "[[]]",
        "[1, 2]",
        "{}",
        "{ normal = [0, 1] }",
        "\"",
        "\n",
        "=",
        "é",
        "true",
        "diffuse",
        "fisher",
        "estimate",
        "nominal-mean",
        "process",
        "null",
        "gain",
        "Q",
        "R",
        "M",
        "u",
        "c",
        "P0",
        "observed",
        "angles",
        "\ninit = 'diffuse'\n",
        "\ntype = 'ufir'\nhorizon = 2\n",
        "\ntype = 'unscented'\n",
        "\ntype = 'h-infinity'\ntheta = 0.5\n",
        "\nfading = 2\n",
        "\ntype = 'schmidt'\nparameters = { d = 1 }\n",
        "\nobserved = 'k > 1'\n",
        "\nfield = 'complex'\n",
        "\nstate_constraint = { lower = 0 }\n",
        "\n[true]\nprocess_noise = { type = 'uniform' }\n",
    ];
    let make = |random: &mut ChaCha8Rng| {
        let (_, example) = pick(random, EXAMPLES);
        mutated(random, stripped(example).as_bytes(), &words)
    };
    fuzz(600, make, attempt_scenario);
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
