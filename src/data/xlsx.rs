//! The first sheet of an Excel workbook that holds numbers, as CSV text with the sheet's own rows.

use std::collections::BTreeMap;
use std::io::Read;

use roxmltree::{Document, Node};

use super::array::Unusable;
use super::csv_text::{CsvText, write_text};
use super::errors::excerpt;
use super::time::{Instant, TimeUnit};
use super::zip;
use crate::limits;

pub const WORKBOOK: &str = "xl/workbook.xml";
const MOST_ROWS: usize = 1 << 20;
/// Excel numbers the days from 1900, or from 1904. These are the numbers of the first of 1970.
const EPOCH_DAYS: f64 = 25_569.0;
const EPOCH_DAYS_FROM_1904: f64 = 24_107.0;

/// A sheet holds each cell as CSV text, under its row and its column from 0.
#[derive(Default)]
struct Sheet {
    cells: BTreeMap<(usize, usize), String>,
    has_number: bool,
}

/// All sheets share these parts of a workbook.
struct Workbook {
    texts: Vec<String>,
    /// Each style is marked here if it shows a number as a date or a time.
    is_date_style: Vec<bool>,
    epoch_days: f64,
}

/// Returns the table. A remark names its sheet, if there are others.
pub fn table(file: &[u8], remarks: &mut Vec<String>) -> Result<Box<dyn Read + Send>, Unusable> {
    let members = zip::names(file)?;
    let mut archive = zip::Unpacker::new(file, limits::WORKBOOK_BYTES);
    let mut part = |name: &str| {
        if !members.iter().any(|member| member == name) {
            return Ok("<absent/>".to_owned());
        }
        String::from_utf8(archive.unpack(name)?).map_err(|_| Unusable::Damaged)
    };
    let (index, links) = (part(WORKBOOK)?, part("xl/_rels/workbook.xml.rels")?);
    let (index, links) = (parse(&index)?, parse(&links)?);
    let is_from_1904 = |node: Node| matches!(node.attribute("date1904"), Some("1" | "true"));
    let workbook = Workbook {
        texts: all(parse(&part("xl/sharedStrings.xml")?)?.root(), "si")
            .map(text_within)
            .collect(),
        is_date_style: date_styles(&parse(&part("xl/styles.xml")?)?),
        epoch_days: if all(index.root(), "workbookPr").any(is_from_1904) {
            EPOCH_DAYS_FROM_1904
        } else {
            EPOCH_DAYS
        },
    };
    let is_visible = |sheet: &Node| {
        sheet
            .attribute("state")
            .is_none_or(|state| state == "visible")
    };
    let sheets: Vec<Node> = all(index.root(), "sheet")
        .filter(is_visible)
        .take(limits::DATA_VARIABLES)
        .collect();
    for &entry in &sheets {
        let path = path_of(entry, &links).ok_or(Unusable::Damaged)?;
        let sheet = workbook
            .sheet(&parse(&part(&path)?)?)
            .ok_or(Unusable::Damaged)?;
        if !sheet.has_number {
            continue;
        }
        if sheets.len() > 1 {
            let name = excerpt(entry.attribute("name").unwrap_or_default());
            remarks.push(format!(
                "Of {} sheets, `{name}` is the first with numbers, and the only one read.",
                sheets.len()
            ));
        }
        return sheet.text();
    }
    Err(Unusable::NoArray("a workbook without numbers"))
}

fn parse(xml: &str) -> Result<Document<'_>, Unusable> {
    // The parser calls itself for each level of elements, and a workbook has few levels.
    const MOST_LEVELS: i64 = 64;
    let mut level = 0;
    for tag in xml.split('<').skip(1) {
        let tag = tag.split('>').next().unwrap_or(tag);
        if tag.starts_with('/') {
            level = 0.max(level - 1);
        } else if !tag.ends_with('/') && !tag.starts_with(['?', '!']) {
            level += 1;
        }
        if level > MOST_LEVELS {
            return Err(Unusable::Damaged);
        }
    }
    Document::parse(xml).map_err(|_| Unusable::Damaged)
}

/// Lists the elements of that name within a node.
fn all<'a, 'i>(node: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.descendants()
        .filter(move |inner| inner.tag_name().name() == name)
}

/// Joins the runs of a text into a CSV cell.
fn text_within(node: Node) -> String {
    let text: String = all(node, "t").filter_map(|run| run.text()).collect();
    quoted(&text)
}

fn quoted(text: &str) -> String {
    let mut cell = String::new();
    write_text(text, &mut cell);
    cell
}

fn path_of(sheet: Node, links: &Document) -> Option<String> {
    let id = sheet
        .attributes()
        .find(|attribute| attribute.name() == "id")?;
    let link =
        all(links.root(), "Relationship").find(|link| link.attribute("Id") == Some(id.value()))?;
    let target = link.attribute("Target")?;
    Some(
        target
            .strip_prefix('/')
            .map_or(format!("xl/{target}"), String::from),
    )
}

fn date_styles(styles: &Document) -> Vec<bool> {
    let format_of = |node: Node| node.attribute("numFmtId")?.parse::<u32>().ok();
    let mut own_formats = BTreeMap::new();
    for format in all(styles.root(), "numFmt") {
        // What stands in quotes or brackets, or after a backslash, is a unit or a colour.
        let code = format.attribute("formatCode").unwrap_or_default();
        let mut bare = code.split(['"', '[', ']']).step_by(2);
        let shows_time = |piece: &str| {
            let letters = piece.to_lowercase();
            ["yy", "dd", "h:", ":mm", ":ss"]
                .iter()
                .any(|mark| letters.contains(mark))
        };
        own_formats.insert(format_of(format), bare.any(shows_time));
    }
    let of_cells = all(styles.root(), "cellXfs").flat_map(|list| all(list, "xf"));
    let is_date = |format: Option<u32>| match own_formats.get(&format) {
        Some(&is_date) => is_date,
        None => matches!(format, Some(14..=22 | 45..=47)),
    };
    of_cells.map(format_of).map(is_date).collect()
}

impl Workbook {
    fn sheet(&self, document: &Document) -> Option<Sheet> {
        let mut sheet = Sheet::default();
        let mut number = 0;
        for row in all(document.root(), "row") {
            number = row
                .attribute("r")
                .map_or(Some(number + 1), |own| own.parse().ok())?;
            if !(1..=MOST_ROWS).contains(&number) {
                return None;
            }
            let mut column = 0;
            for cell in all(row, "c") {
                column = cell
                    .attribute("r")
                    .map_or(Some(column + 1), column_number)?;
                let text = self.cell(cell)?;
                sheet.has_number |= text.trim_matches('"').parse::<f64>().is_ok();
                if !text.is_empty() {
                    sheet.cells.insert((number - 1, column - 1), text);
                }
            }
        }
        Some(sheet)
    }

    fn cell(&self, cell: Node) -> Option<String> {
        let kind = cell.attribute("t").unwrap_or("n");
        let Some(value) = all(cell, "v").find_map(|value| value.text()) else {
            return Some(match all(cell, "f").next() {
                _ if kind == "inlineStr" => text_within(cell),
                // A formula that was never calculated must not pass for a missing value.
                Some(formula) if kind == "n" => {
                    quoted(&format!("={}", formula.text().unwrap_or_default()))
                }
                _ => String::new(),
            });
        };
        let style = cell
            .attribute("s")
            .and_then(|style| style.parse::<usize>().ok());
        match kind {
            "s" => self.texts.get(value.parse::<usize>().ok()?).cloned(),
            "n" if self.is_date_style.get(style.unwrap_or(0)) == Some(&true) => {
                self.date(value.parse().ok()?)
            }
            "n" => value.parse::<f64>().ok().map(|_| value.to_owned()),
            _ => Some(quoted(value)),
        }
    }

    /// Writes a number of days as a date, to the millisecond. A few days are a duration in seconds.
    fn date(&self, days: f64) -> Option<String> {
        const DATES: std::ops::Range<f64> = 61.0..3e6;
        let instant =
            |days: f64| Instant::after((days * 86_400e3).round() as i128, TimeUnit::Milliseconds);
        if DATES.contains(&days) {
            instant(days - self.epoch_days).map(Instant::as_date)
        } else {
            instant(days).map(Instant::as_seconds)
        }
    }
}

/// Reads the column of a reference such as `AB12`, as a number from 1.
fn column_number(reference: &str) -> Option<usize> {
    let letters = reference.bytes().take_while(u8::is_ascii_uppercase).take(4);
    let number = letters.fold(0, |number, letter| {
        26 * number + usize::from(letter - b'A') + 1
    });
    (number > 0).then_some(number)
}

impl Sheet {
    /// Writes the rows, from the first column that is in use.
    fn text(self) -> Result<Box<dyn Read + Send>, Unusable> {
        let used = || self.cells.keys().map(|&(_, column)| column);
        let columns = used().min().unwrap_or(0)..used().max().unwrap_or(0) + 1;
        let rows = self.cells.keys().last().map_or(0, |&(row, _)| row + 1);
        super::array::matrix_shape(&[rows, columns.len()])?;
        Ok(Box::new(CsvText::new(
            rows,
            move |row, line: &mut String| {
                for column in columns.clone() {
                    *line += self.cells.get(&(row, column)).map_or("", String::as_str);
                    line.push(',');
                }
                line.pop();
            },
        )))
    }
}
