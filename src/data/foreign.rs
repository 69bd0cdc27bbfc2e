//! The formats that are known and not read, each with the way to one that is.

use crate::diagnostic::Diagnostic;

const UNPACK: &str =
    "unpack it, or pipe it into `--data -`; of compressed files, only gzip is read";
const EXPORT: &str = "export the sensors as CSV files, and give each a [[data]] table";
const AS_XLSX: &str = "save it as .xlsx or as CSV";

/// Each format has the bytes that its files start with, its name, and the way out.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (
        b"PAR1",
        "a Parquet file",
        "convert it, as with `pandas.read_parquet(FILE).to_csv(CSV, index=False)`",
    ),
    (
        b"ARROW1",
        "an Arrow or Feather file",
        "convert it, as with `pandas.read_feather(FILE).to_csv(CSV, index=False)`",
    ),
    (
        b"\x89HDF",
        "an HDF5 file",
        "read its arrays with h5py, and save them with `numpy.savez`",
    ),
    (
        b"CDF\x01",
        "a NetCDF file",
        "read its arrays with xarray, and save them with `numpy.savez`",
    ),
    (
        b"\xd0\xcf\x11\xe0",
        "an old .xls workbook, or one with a password",
        AS_XLSX,
    ),
    (
        b"SQLite format 3",
        "an SQLite database, as a ROS 2 bag may be",
        EXPORT,
    ),
    (
        b"#ROSBAG",
        "a ROS bag",
        "export each topic with `rostopic echo -b FILE -p TOPIC`, and give it a [[data]] table",
    ),
    (b"\x89MCAP", "an MCAP log", EXPORT),
    (
        b"ULog\x01",
        "a PX4 ULog",
        "export it with `ulog2csv`, and give each file a [[data]] table",
    ),
    (
        b"\xa3\x95\x80",
        "an ArduPilot log",
        "convert it to a text .log, and pick its rows with `where` in [[data]]",
    ),
    (
        b"\xb5\x62\x01",
        "a u-blox log",
        "convert it to a .pos file with RTKLIB",
    ),
    (b"TDSm", "a LabVIEW TDMS file", EXPORT),
    (b"MDF    ", "an ASAM MDF file", EXPORT),
    (
        b"RDX2\n",
        "an R data file",
        "save the table with `write.csv`",
    ),
    (
        b"RDX3\n",
        "an R data file",
        "save the table with `write.csv`",
    ),
    (
        b"X\n\0\0\0",
        "an R data file",
        "save the table with `write.csv`",
    ),
    (
        b"\x80\x04\x95",
        "a Python pickle",
        "save the arrays with `numpy.savez`, or a table with `to_csv`",
    ),
    (
        b"\x80\x05\x95",
        "a Python pickle",
        "save the arrays with `numpy.savez`, or a table with `to_csv`",
    ),
    (
        b"%PDF-",
        "a PDF document",
        "save the table as CSV in the program that made it",
    ),
    (b"BZh9", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (super::gzip::MAGIC, "compressed with gzip twice", UNPACK),
    (
        b"<?xml",
        "an XML file, as GPX and KML are",
        "convert it to CSV, as `gpsbabel -o unicsv` does",
    ),
];

fn refusal(file: &str, format: &str, help: &str) -> Diagnostic {
    Diagnostic::new(format!("{file} is {format}, which lckf does not read")).help(help)
}

/// Refuses a file by the bytes that it starts with, if they tell its format.
pub fn refuse_start(file: &str, start: &[u8]) -> Option<Diagnostic> {
    const TAR_MARK: std::ops::Range<usize> = 257..262;
    if let Some((_, format, help)) = SIGNATURES
        .iter()
        .find(|(magic, ..)| start.starts_with(magic))
    {
        return Some(refusal(file, format, help));
    }
    let visible: Vec<u8> = start
        .iter()
        .copied()
        .filter(u8::is_ascii_graphic)
        .take(3)
        .collect();
    if start.get(TAR_MARK) == Some(b"ustar") {
        Some(refusal(file, "a tar archive", UNPACK))
    } else if visible.starts_with(b"{\"") || visible == b"[{\"" {
        let help =
            "convert it, as with `pandas.read_json(FILE, lines=True).to_csv(CSV, index=False)`";
        Some(refusal(file, "JSON or JSON Lines", help))
    } else if start.get(60..73) == Some(b"RINEX VERSION") {
        Some(refusal(
            file,
            "a RINEX file",
            "solve it with RTKLIB, and give its .pos file",
        ))
    } else {
        None
    }
}

/// Refuses a ZIP archive with these members, which is neither a workbook nor a `.npz` file.
pub fn refuse_archive(file: &str, members: &[String]) -> Diagnostic {
    let has = |name: &str| members.iter().any(|member| member == name);
    if has("content.xml") {
        refusal(file, "an OpenDocument file", AS_XLSX)
    } else if has("xl/workbook.bin") {
        refusal(file, "a binary .xlsb workbook", AS_XLSX)
    } else {
        refusal(file, "a ZIP archive", UNPACK)
    }
}
