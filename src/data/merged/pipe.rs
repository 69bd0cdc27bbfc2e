//! A pipe that several tables read, though it can be read only once.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

use crate::data::errors::unreadable;
use crate::data::format::Input;
use crate::data::options::{DeclaredNames, ReadOptions};
use crate::data::stream::Data;
use crate::diagnostic::{Diagnostic, Result};
use crate::limits;

/// A pipe is a stream that is shared among the tables that name no file.
pub struct Pipe {
    name: String,
    sharing: Sharing,
}

/// The sharing says how each table gets all the lines.
enum Sharing {
    /// Each table reads a copy at its own pace.
    Copied(NamedTempFile),
    Live(Arc<Mutex<Tee>>),
}

/// A tee hands each line of a stream to every table.
struct Tee {
    input: BufReader<Box<dyn Read + Send>>,
    /// Each table has yet to read these bytes.
    queues: Vec<VecDeque<u8>>,
    /// A table that is being opened waits for lines. Later none may, lest it hold up the others.
    opening: Option<usize>,
}

/// A branch is one table's view of a tee. It seems to end whenever its queue is empty.
struct Branch {
    tee: Arc<Mutex<Tee>>,
    index: usize,
}

fn locked(tee: &Mutex<Tee>) -> MutexGuard<'_, Tee> {
    tee.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pipe {
    /// Prepares what `--data` names for so many tables, unless each can open it itself.
    pub fn share(options: &ReadOptions, tables: usize) -> Result<Option<Self>> {
        if tables < 2 || !options.names_pipe() {
            return Ok(None);
        }
        let (name, mut input) = Input::open(&options.path)?;
        let sharing = if options.is_live {
            Sharing::Live(Arc::new(Mutex::new(Tee {
                input: BufReader::new(input.bytes),
                queues: vec![VecDeque::new(); tables],
                opening: None,
            })))
        } else {
            let copy = NamedTempFile::new()
                .and_then(|mut copy| io::copy(&mut input.bytes, &mut copy).map(|_| copy));
            Sharing::Copied(copy.map_err(|error| {
                Diagnostic::new(format!("{name}: several tables read it, and it cannot be copied to the temporary folder: {error}"))
                    .help("give `--data` the file itself, or set TMPDIR to a folder with room")
            })?)
        };
        Ok(Some(Self { name, sharing }))
    }

    /// Opens it for the table of that index among those that share it.
    pub fn open(
        &self,
        index: usize,
        options: &ReadOptions,
        declared: &DeclaredNames,
    ) -> Result<Data> {
        match &self.sharing {
            Sharing::Copied(copy) => {
                Data::read_from(&self.name, Input::open(copy.path())?.1, options, declared)
            }
            Sharing::Live(tee) => {
                let bytes = Box::new(Branch {
                    tee: tee.clone(),
                    index,
                });
                locked(tee).opening = Some(index);
                let data = Data::read_from(
                    &self.name,
                    Input {
                        bytes,
                        seekable: None,
                    },
                    options,
                    declared,
                );
                locked(tee).opening = None;
                data
            }
        }
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.sharing, Sharing::Live(_))
    }

    /// Waits for one more line, and tells whether there was one.
    pub(super) fn draw_line(&self) -> Result<bool> {
        match &self.sharing {
            Sharing::Copied(_) => Ok(false),
            Sharing::Live(tee) => locked(tee)
                .draw_line()
                .map_err(|error| unreadable(&self.name, &error)),
        }
    }
}

impl Tee {
    fn draw_line(&mut self) -> io::Result<bool> {
        let mut line = Vec::new();
        self.input
            .by_ref()
            .take(limits::FILE_BYTES)
            .read_until(b'\n', &mut line)?;
        for queue in &mut self.queues {
            queue.extend(&line);
        }
        Ok(!line.is_empty())
    }
}

impl Read for Branch {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut tee = locked(&self.tee);
        if tee.queues[self.index].is_empty() && tee.opening == Some(self.index) {
            tee.draw_line()?;
        }
        tee.queues[self.index].read(buffer)
    }
}
