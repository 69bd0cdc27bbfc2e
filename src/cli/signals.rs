//! Ends the program on Ctrl-C and SIGTERM, without leaving half-written files.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::console::{end_progress, tell};
use crate::store::abandon_and_exit;

/// Shells give this exit status to a command that was interrupted.
const INTERRUPTED: i32 = 130;
const POLLING_INTERVAL: Duration = Duration::from_millis(20);

static PARTING_WORDS: OnceLock<String> = OnceLock::new();

/// Starts the thread that waits for those signals. SIGHUP is left alone, so that `nohup` works.
pub fn watch() -> io::Result<()> {
    let is_raised = Arc::new(AtomicBool::new(false));
    let polled = Arc::clone(&is_raised);
    std::thread::Builder::new().spawn(move || {
        while !polled.load(Ordering::Relaxed) {
            std::thread::sleep(POLLING_INTERVAL);
        }
        end_progress();
        if let Some(words) = PARTING_WORDS.get() {
            tell(words);
        }
        abandon_and_exit(INTERRUPTED)
    })?;
    // Past a limit on file sizes a write then fails, as on a full disk, where the signal would
    // kill.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&is_raised))?;
    }
    Ok(())
}

/// Sets what is printed if the program is interrupted from now on.
pub fn tell_if_interrupted(words: String) {
    PARTING_WORDS.get_or_init(|| words);
}

/// Gives an interruption the time to end the program. Ctrl-C also ends a child process, which would
/// otherwise seem to have failed.
pub fn await_interruption() {
    std::thread::sleep(10 * POLLING_INTERVAL);
}
