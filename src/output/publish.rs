//! Adds the figures and the report to an output folder, and commits it.

use std::io::{self, Write};
use std::path::Path;

use super::chart::Format;
use super::html::{self, Age, Choices, Section};
use crate::store::{self, Folder, REPORT, Record};

/// This hears of a figure or a report that is not written, since the user has a file of its name.
pub type OnForeignFile<'a> = &'a dyn Fn(&Path);

/// Commits the files that a command has written under its `record`, with figures if it `draws`.
pub fn publish(
    mut folder: Folder,
    mut record: Record,
    draws: bool,
    on_foreign_file: OnForeignFile,
) -> io::Result<()> {
    record.files = folder.files();
    let choices = Choices::default();
    let mut latest = None;
    if draws {
        latest = Some(html::section(
            folder.staging(),
            &record,
            &choices,
            Age::JustWritten,
        )?);
    }
    let records = store::joined(record, folder.records()?);
    let Some(latest) = latest else {
        return folder.commit(records);
    };

    // Earlier results that can no longer be read are left out of the report.
    let mut earlier = Vec::new();
    for record in &records[1..] {
        if let Ok(section) = html::section(folder.path(), record, &choices, Age::Saved) {
            earlier.push((record, section));
        }
    }
    let earlier = earlier.iter().map(|(record, section)| (*record, section));
    let report = html::report([(&records[0], &latest)].into_iter().chain(earlier));

    let mut publisher = Publisher {
        folder,
        records,
        on_foreign_file,
    };
    publisher.write_figures(0, &latest, Format::Svg)?;
    publisher.commit_with_report(&report)
}

/// A publisher writes figures and a report, and enters them in the folder's records.
pub struct Publisher<'a> {
    pub folder: Folder,
    pub records: Vec<Record>,
    pub on_foreign_file: OnForeignFile<'a>,
}

impl Publisher<'_> {
    /// Writes a section's figures as files of the record of index `owner`, and returns their names.
    pub fn write_figures(
        &mut self,
        owner: usize,
        section: &Section,
        format: Format,
    ) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for figure in &section.figures {
            let name = format!("{}.{}", figure.name, format.extension());
            if !self.may_write(&name) {
                continue;
            }
            let bytes = format.encode(&figure.svg)?;
            self.folder.file(&name)?.write_all(&bytes)?;
            for record in &mut self.records {
                record.files.retain(|file| *file != name);
            }
            self.records[owner].files.push(name.clone());
            names.push(name);
        }
        Ok(names)
    }

    /// Writes the report as a file of every record, and moves all the files into place.
    pub fn commit_with_report(mut self, report: &str) -> io::Result<()> {
        if self.may_write(REPORT) {
            self.folder.file(REPORT)?.write_all(report.as_bytes())?;
            for record in &mut self.records {
                if !record.lists(REPORT) {
                    record.files.push(REPORT.into());
                }
            }
        }
        self.folder.commit(self.records)
    }

    /// A user's own file of that name stays, and costs no results.
    fn may_write(&self, name: &str) -> bool {
        let is_admitted = self.folder.admits(name);
        if !is_admitted {
            (self.on_foreign_file)(&self.folder.path().join(name));
        }
        is_admitted
    }
}
