//! `lckf plot`: the figures and the report of an output folder, drawn again.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;

use super::console::{tell, warn};
use super::destination::{not_saved, open_folder, warn_of_foreign_file};
use super::figure_flags::FigureFlags;
use super::stop::Stop;
use crate::diagnostic::Diagnostic;
use crate::output::chart::Format;
use crate::output::html::{self, Age, Choices, Section};
use crate::output::publish::Publisher;
use crate::store::{self, REPORT, Record};

/// These are the flags of `lckf plot`.
#[derive(Args)]
pub struct PlotFlags {
    /// The output folder of an earlier command
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    figures: FigureFlags,
    /// Write the figures and the report to this folder instead
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

/// A drawing is the section of the report that was made from one command's results.
struct Drawing<'a> {
    record: &'a Record,
    section: Section,
    /// Among the records of the folder that is written, this one lists the figures as its files.
    owner: usize,
}

/// Draws the results in a folder, and writes the figures there or to `--out`.
pub fn plot(flags: &PlotFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    flags.figures.check()?;
    let mut sources = flags.read_records()?;
    let path = flags.out.as_ref().unwrap_or(&flags.folder);
    let mut folder = open_folder(path, &[])?;
    let mut records = folder.records().map_err(|error| not_saved(path, error))?;
    let is_in_place = path.canonicalize().ok() == flags.folder.canonicalize().ok();
    if is_in_place {
        // Only the second reading holds the lock, so another command may have come in between.
        sources = records.clone();
    }
    let mut drawings = flags.draw(&sources)?;
    if !is_in_place {
        // In another folder, all figures belong to a new first record.
        let plot = Record {
            command: "plot".into(),
            files: Vec::new(),
            ..sources[0].clone()
        };
        records = store::joined(plot, records);
        for drawing in &mut drawings {
            drawing.owner = 0;
        }
    }
    let publisher = Publisher {
        folder,
        records,
        on_foreign_file: &warn_of_foreign_file,
    };
    let names = save(publisher, &drawings, flags.figures.format())
        .map_err(|error| not_saved(path, error))?;
    warn_of_missing_glyphs(&drawings, flags.figures.format());
    if !flags.quiet {
        let names = names.join(", ");
        writeln!(
            out,
            "The figures are in {}: {names}, {REPORT}",
            path.display()
        )?;
    }
    Ok(())
}

impl PlotFlags {
    fn refuse(&self, cause: impl Display, help: &str) -> Stop {
        let folder = self.folder.display();
        Stop::bad_input(format!("cannot plot {folder}: {cause}"), help)
    }

    /// Reads the records of the folder that is plotted, of which there must be at least one.
    fn read_records(&self) -> Result<Vec<Record>, Stop> {
        const HELP: &str = "give a folder that `lckf run` or another command wrote";
        let records = store::records_in(&self.folder).map_err(|error| self.refuse(error, HELP))?;
        if records.is_empty() {
            return Err(self.refuse("it has no run.json", HELP));
        }
        Ok(records)
    }

    /// Draws each record that has anything to show, of which there must be at least one.
    fn draw<'a>(&self, records: &'a [Record]) -> Result<Vec<Drawing<'a>>, Stop> {
        let choices = self.figures.choices();
        check_names(&choices, records)?;
        let mut drawings = Vec::new();
        let mut left_out = None;
        for (owner, record) in records.iter().enumerate() {
            let section = html::section(&self.folder, record, &choices, Age::Saved);
            let help = format!("mend that, or make the results again: {}", record.repeat);
            let section = section.map_err(|error| self.refuse(error, &help))?;
            for warning in &section.warnings {
                let message = format!("{warning}, so the figures and the report are incomplete");
                tell(&Diagnostic::new(message).help(&help).render_warning(&[]));
            }
            if !section.figures.is_empty() {
                drawings.push(Drawing {
                    record,
                    section,
                    owner,
                });
            } else if let Some(reason) = section.reason_for_no_figures() {
                left_out = Some(reason.trim_end_matches('.').to_owned());
            }
        }
        if drawings.is_empty() {
            if let Some(reason) = left_out {
                let help = "choose others with `--only`, `--group` or `--states`";
                let cause = format!("nothing is left to draw. {reason}");
                return Err(self.refuse(cause, help));
            }
            let help = "join shards with `lckf merge` first";
            return Err(self.refuse("it holds no results to draw", help));
        }
        Ok(drawings)
    }
}

/// Refuses a chosen filter, group or state that none of the records has.
fn check_names(choices: &Choices, records: &[Record]) -> Result<(), Stop> {
    let (mut filters, mut groups, mut states) = (Vec::new(), Vec::new(), Vec::new());
    for record in records {
        filters.extend(record.filters.iter().map(String::as_str));
        groups.extend(record.groups.iter().map(String::as_str));
        for vector in &record.vectors {
            states.push(vector.name.as_str());
            states.extend(vector.axes.iter().map(String::as_str));
        }
        states.extend(record.all_entries());
    }
    require_known("filter", &choices.only, filters)?;
    require_known("group", choices.group.as_slice(), groups)?;
    require_known("state", &choices.states, states)
}

fn require_known(kind: &str, chosen: &[String], known: Vec<&str>) -> Result<(), Stop> {
    let Some(unknown) = chosen.iter().find(|name| !known.contains(&name.as_str())) else {
        return Ok(());
    };
    Err(Diagnostic::unknown(kind, unknown, known).into())
}

fn warn_of_missing_glyphs(drawings: &[Drawing], format: Format) {
    let figures = drawings.iter().flat_map(|drawing| &drawing.section.figures);
    let missing = format.missing_glyphs(figures.map(|figure| figure.svg.as_str()));
    if !missing.is_empty() {
        warn(format!(
            "no font on this machine has the characters `{missing}`, so the figures show boxes or gaps; \
             install one that does, or use `--format svg`, which leaves the fonts to the viewer"
        ));
    }
}

/// Writes the figures and the report, and returns the names of the figures' files.
fn save(mut publisher: Publisher, drawings: &[Drawing], format: Format) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    // The latest command is written last, so that its figure stays where two have the same name.
    for Drawing { section, owner, .. } in drawings.iter().rev() {
        names.extend(publisher.write_figures(*owner, section, format)?);
    }
    let parts = drawings
        .iter()
        .map(|drawing| (drawing.record, &drawing.section));
    publisher.commit_with_report(&html::report(parts))?;
    Ok(names)
}
