//! The process that a staging folder belongs to.
//!
//! Its lock alone cannot show that it is alive, since on some network file systems a lock holds
//! only on its own host.

use std::fs;

use serde::{Deserialize, Serialize};

/// An owner is a process on a host. The host is empty where the system does not tell it.
#[derive(Serialize, Deserialize)]
pub struct Owner {
    host: String,
    process: u32,
    /// This tells it from a later process that has the same number.
    started: Option<String>,
}

impl Owner {
    pub fn this_process() -> Self {
        let process = std::process::id();
        Self {
            host: this_host(),
            process,
            started: start_time(process),
        }
    }

    pub fn is_on_this_host(&self) -> bool {
        self.host == this_host()
    }

    /// Tells whether this host shows it to be running.
    pub fn is_running_here(&self) -> bool {
        self.is_on_this_host() && self.started.is_some() && self.started == start_time(self.process)
    }
}

fn this_host() -> String {
    let name = fs::read_to_string("/proc/sys/kernel/hostname");
    name.unwrap_or_default().trim().into()
}

/// Reads when a process started, if it has not ended: fields 22 and 3 of Linux's `stat`.
fn start_time(process: u32) -> Option<String> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let (_, after_name) = stat.rsplit_once(')')?;
    let mut fields = after_name.split_whitespace();
    if fields.next()? == "Z" {
        return None;
    }
    fields.nth(18).map(String::from)
}
