//! What goes to standard error while a command works: warnings, and a line of progress.
//!
//! The line is a bar or a counter where the job tells how far it is, and otherwise a spinner with
//! the time. It shows only on a terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{LazyLock, mpsc};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::study::Event;

const BAR: &str = "{msg} {wide_bar} {percent:>3} %  {elapsed}  ETA {eta}";
const COUNTER: &str = "{pos} {msg}  {elapsed}";
const SPINNER: &str = "{spinner} Working  {elapsed}";
/// A command that ends within this time shows no progress.
const DELAY: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

/// A process has one standard error, and so one line of progress.
static PROGRESS: LazyLock<ProgressBar> =
    LazyLock::new(|| ProgressBar::hidden().with_style(style(SPINNER)));

/// Does a command's work, and shows the line of progress meanwhile unless it is to be quiet.
pub fn with_progress<T>(is_quiet: bool, work: impl FnOnce() -> T) -> T {
    if is_quiet || !io::stderr().is_terminal() {
        return work();
    }
    let (is_working, has_ended) = mpsc::channel::<()>();
    let waits = move |time| has_ended.recv_timeout(time) == Err(mpsc::RecvTimeoutError::Timeout);
    let show = move || {
        if waits(DELAY) {
            PROGRESS.set_draw_target(ProgressDrawTarget::stderr());
            while waits(TICK) {
                PROGRESS.tick();
            }
        }
    };
    // The work does not need the line, if the system has no thread to spare.
    let ticker = thread::Builder::new().spawn(show);
    let result = work();
    drop(is_working);
    if let Ok(ticker) = ticker {
        let _ = ticker.join();
    }
    end_progress();
    result
}

/// Clears the line of progress for good.
pub fn end_progress() {
    PROGRESS.finish_and_clear();
    PROGRESS.set_draw_target(ProgressDrawTarget::hidden());
}

/// Prints a line above that of the progress. Standard error may be closed, which must not stop the
/// work.
pub fn tell(message: &str) {
    let _ = PROGRESS.suspend(|| writeln!(io::stderr(), "{message}"));
}

pub fn warn(message: impl Display) {
    tell(&format!("warning: {message}"));
}

/// A console shows the events of one job.
pub struct Console {
    /// Only warnings are shown.
    pub is_quiet: bool,
}

impl Console {
    pub fn new(is_quiet: bool) -> Self {
        Self { is_quiet }
    }

    pub fn show(&self, event: Event) {
        match event {
            Event::Warning(warning) => tell(warning),
            _ if self.is_quiet => {}
            Event::Resumed {
                finished_runs,
                all_runs,
                steps,
            } => tell(&format!(
                "Resuming after {finished_runs} of {all_runs} runs, and {steps} steps of the next \
                 ones"
            )),
            Event::Started { task, units } => start(BAR, task, units),
            Event::StartedCounting { counted } => start(COUNTER, counted, 0),
            Event::Advanced { units } => PROGRESS.inc(units),
            Event::Finished => PROGRESS.set_style(style(SPINNER)),
        }
    }
}

fn start(template: &str, message: &'static str, length: u64) {
    PROGRESS.set_position(0);
    PROGRESS.set_length(length);
    PROGRESS.reset_eta();
    PROGRESS.set_message(message);
    PROGRESS.set_style(style(template));
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid")
}
