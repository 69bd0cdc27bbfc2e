//! Data files as people really save them.

use std::fs;

use crate::support::{Bench, assert_mentions};

/// Its estimate is the measurement itself, and 0 where that is missing.
const MIRROR: &str = "[nominal]\noutputs = ['range', 'höhe']\nF = 'zeros(2)'\nQ = 1\nH = 'eye(2)'\nR = 0\nP0 = 1\n[[filter]]\nname = 'kf'";
const VALUES: [f64; 8] = [1.5, -2.0, 0.0, 1234.25, 0.125, 7.0, 3.0, 4.5];

fn read(scenario: &str, bytes: &[u8], flags: &str, columns: &[&str]) -> Vec<f64> {
    let bench = Bench::new(scenario);
    fs::write(bench.path("y"), bytes).unwrap();
    let output = bench
        .command(&format!("filter s.toml --no-plots --data - {flags}"))
        .stdin(fs::File::open(bench.path("y")).unwrap())
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}\n{}",
        String::from_utf8_lossy(bytes),
        String::from_utf8_lossy(&output.stderr)
    );
    bench
        .table("estimates_kf.csv")
        .iter()
        .flat_map(|row| columns.iter().map(|column| row.number(column)))
        .collect()
}

#[test]
fn ordinary_files_read_as_the_clean_one() {
    let clean = "t,range,höhe\n1,1.5,-2\n2,,1234.25\n3,0.125,7\n4,3,4.5\n";
    let european = clean.replace(',', ";").replace('.', ",");
    let filled = clean.replace(",,", ",NaN,");
    let body = |text: &str| text.split_once('\n').unwrap().1.to_owned();
    let texts = [
        clean.into(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n").trim_end()),
        clean.replace('\n', "\r"),
        clean.replace(',', "\t"),
        clean.replace(',', " , ").to_uppercase(),
        clean.replace('\n', ",\n"),
        clean.replace('\n', "\n\n") + ",,\n",
        clean.replace("\n3", "\n,,\n# a remark\n3"),
        clean.replace(",,", ",#N/A,").replace("range", "Range [m]"),
        clean.replace("1234.25", "\"1,234.25\""),
        clean
            .lines()
            .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")))
            .collect(),
        format!("Flight 7, take 2,\nrate,10,\n\n{clean}"),
        clean.replace("he\n", "he\ns,m,m\n"),
        european.clone(),
        format!("sep=;\n{}", european.replace("1234,25", "1.234,25")),
        european.replace(';', "\t"),
        filled.replace(',', "      ").replace('\n', "\n  "),
        format!("# {}", filled.replace(',', " ")),
        body(clean),
        format!("Measurements\n{}", body(&european)),
        "1.5 -2\nnan 1.23425e3\n0.125 7\n3 4.5\n".into(),
        "a,b\n1.5,-2\nNA,1234.25\n0.125,7\n3,4.5\n".into(),
        "\"range\" \"höhe\"\n\"1\" 1.5 -2\n\"2\" NA 1234.25\n\"3\" 0.125 7\n\"4\" 3 4.5\n".into(),
        "höhe,note,range\n-2,\"two\nlines\",1.5\n1234.25,5\" disk,\n7,,0.125\n4.5,ok,3\n".into(),
    ];
    let utf_16 = |convert: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{clean}")
            .encode_utf16()
            .flat_map(convert)
            .collect()
    };
    let encoded: [Vec<u8>; 4] = [
        utf_16(u16::to_le_bytes, "\u{feff}"),
        utf_16(u16::to_be_bytes, "\u{feff}"),
        utf_16(u16::to_le_bytes, ""),
        encoding_rs::WINDOWS_1252.encode(&european).0.into(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            read(MIRROR, &bytes, "", &["x1", "x2"]),
            VALUES,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    for flags in ["--columns c,a", "--columns 3,1", "--columns range=c,höhe=1"] {
        assert_eq!(
            read(MIRROR, b"a,b,c\n1,2,3\n", flags, &["x1", "x2"]),
            [3.0, 1.0]
        );
    }
}

#[test]
fn one_column_and_empty_rows() {
    let single = MIRROR.replace(", 'höhe'", "").replace("(2)", "(1)");
    assert_eq!(
        read(&single, b"range\n1,5\n2,25\n", "", &["x1"]),
        [1.5, 2.25]
    );
    assert_eq!(read(&single, b"x\n1,5\n2,25\n", "", &["x1"]), [1.5, 2.25]);
    assert_eq!(
        read(&single, b"range\n\n1\n\"\"\n2\n\n\n", "", &["x1"]),
        [0.0, 1.0, 0.0, 2.0]
    );
    assert_eq!(
        read(&single, b"1\n\n2\n", "--empty-rows skip", &["x1"]),
        [1.0, 2.0]
    );
    assert_eq!(
        read(MIRROR, b"1,2\n,\n\n3,5\n", "", &["x2"]),
        [2.0, 0.0, 5.0]
    );
}

pub fn npy(descr: &str, fortran: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    b"\x93NUMPY\x01\x00"
        .iter()
        .copied()
        .chain((header.len() as u16).to_le_bytes())
        .chain(header.bytes())
        .chain(data)
        .collect()
}

#[test]
fn arrays_and_complex_numbers() {
    let by_columns =
        [0, 2, 4, 6, 1, 3, 5, 7].map(|at| if at == 2 { f32::NAN } else { VALUES[at] as f32 });
    for bytes in [
        npy(
            "<f8",
            "False",
            "(4, 2)",
            VALUES.map(f64::to_le_bytes).concat(),
        ),
        npy(
            ">f4",
            "True",
            "(4, 2)",
            by_columns.map(f32::to_be_bytes).concat(),
        ),
    ] {
        assert_eq!(read(MIRROR, &bytes, "", &["x1", "x2"]), VALUES);
    }
    assert_eq!(
        read(
            MIRROR,
            &npy(
                "<i2",
                "False",
                "(1, 2)",
                [-3_i16, 300].map(i16::to_le_bytes).concat()
            ),
            "",
            &["x1", "x2"]
        ),
        [-3.0, 300.0]
    );
    let complex = MIRROR.replace("Q = 1", "Q = 1\nfield = 'complex'");
    let files = [
        npy(
            "<c16",
            "False",
            "(2, 2)",
            VALUES.map(f64::to_le_bytes).concat(),
        ),
        "range,höhe\n1.5-2j,1234.25i\n(0.125+7j),3 + 4.5i\n".into(),
        " (1.5-2.0e+00j)  (0+1234.25j)\n (0.125+7j)  (3+4.5j)\n".into(),
        "range_im,range_re,höhe_re,höhe_im\n-2,1.5,0,1234.25\n7,0.125,3,4.5\n".into(),
        "a_re,a_im,b_re,b_im\n1.5,-2,0,1234.25\n0.125,7,3,4.5\n".into(),
    ];
    for bytes in files {
        assert_eq!(
            read(&complex, &bytes, "", &["x1_re", "x1_im", "x2_re", "x2_im"]),
            VALUES
        );
    }
}

#[test]
fn doubtful_files_get_the_row_the_column_and_the_cause() {
    let late = format!("range,höhe\n{}1,2;5\n", "1,2\n".repeat(9000));
    let cases: [(&[u8], &[&str]); 16] = [
        (
            b"a,b,c\nx,1,2\nTotal,1,2\n",
            &["row 3, column 1", "summary"],
        ),
        (
            b"t,b,c\n1,1,2\n2,4,2\nall,5,4\n",
            &["row 4, column 1 (`t`): `all`"],
        ),
        (
            b"range,h\xc3\xb6he\n1,2\n\n3,abc\n",
            &["y, row 4, column 2 (`höhe`): `abc` is not a number"],
        ),
        (b"1,abc\n3,4\n5,7\n", &["row 1, column 2"]),
        (late.as_bytes(), &["row 9002, column 2"]),
        (b"a,b\n1,2\n3\n4,5\n", &["row 3, column 2", "has 1 cell"]),
        (
            b"a,b\n1,2\n3,4,5\n4,5\n",
            &["row 3, column 3", "has 3 cells"],
        ),
        (b"a,b\n1,inf\n", &["row 2, column 2", "not finite"]),
        (
            b"a,b\n1,1+2j\n",
            &["row 2, column 2", "field = \"complex\""],
        ),
        (b"a\tb\n1,234\t5\n", &["row 2, column 1", "--decimal"]),
        (b"a,b\n1,2\n3,\"4\n", &["row 3, column 2", "never closed"]),
        (b"a,b,c\n1,2,3\n", &["`a`, `b`, `c`", "--columns"]),
        (b"range,b\n1,2\n", &["no column for the output `höhe`"]),
        (b"range,range,h\xc3\xb6he\n1,2,3\n", &["columns 1 and 2"]),
        (b"", &["no rows"]),
        (
            &npy("<f8", "False", "(40, 2)", [0; 500]),
            &["ends before its 40 rows"],
        ),
    ];
    let bench = Bench::new(MIRROR);
    for (bytes, parts) in cases {
        fs::write(bench.path("y"), bytes).unwrap();
        assert_mentions(&bench.refuse("filter s.toml --data y"), parts);
        assert!(!bench.path("results").exists());
    }
}

#[test]
fn a_pasted_scenario_is_read() {
    let pasted = MIRROR.replace("Q = 1", "Q\u{a0}=\u{a0}1") + "\ntype = 'Kalman'";
    assert_eq!(
        read(
            &pasted,
            b"```csv\nrange,h\xf6he\n1,2\n```\n",
            "",
            &["x1", "x2"]
        ),
        [1.0, 2.0]
    );
}
