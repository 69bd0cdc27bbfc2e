//! Compares the memory that a job needs with what this process can have.

use std::fs;
use std::path::Path;

use super::shard::Shard;
use crate::diagnostic::Diagnostic;
use crate::experiment::Experiment;
use crate::montecarlo::{SimulationOptions, memory_need};

/// This is what a job does with an experiment, as far as its memory goes.
#[derive(Clone, Copy)]
pub(super) struct Work {
    /// An exact analysis has none.
    simulation: Option<SimulationOptions>,
    /// A shard takes a share of the runs, and leaves the results to the merge.
    shard: Option<Shard>,
    /// So many points of a sweep are in memory together.
    points: usize,
}

/// The process can have so many more bytes, because of what `source` names.
struct Room {
    bytes: u64,
    source: &'static str,
}

impl Work {
    pub fn analysis() -> Self {
        Self {
            simulation: None,
            shard: None,
            points: 1,
        }
    }

    pub fn run(options: SimulationOptions) -> Self {
        Self {
            simulation: Some(options),
            ..Self::analysis()
        }
    }

    pub fn shard(options: SimulationOptions, shard: Shard) -> Self {
        Self {
            shard: Some(shard),
            ..Self::run(options)
        }
    }

    /// Does the same at so many points, of which each thread takes one.
    pub fn at_points(self, points: usize) -> Self {
        Self {
            points: points.min(rayon::current_num_threads()),
            ..self
        }
    }

    /// Estimates the memory that it takes.
    pub fn bytes(self, experiment: &Experiment) -> u64 {
        let runs = experiment
            .runs
            .div_ceil(self.shard.map_or(1, |shard| shard.count));
        let need = memory_need(experiment, self.simulation, runs);
        let of_one = match self.shard {
            Some(_) => need.simulating,
            None => need.simulating.max(need.concluding),
        };
        of_one * self.points as u64
    }
}

/// Says so if the work will not fit. Where the system tells of no limit, all work does.
pub(super) fn lack_of_memory(experiment: &Experiment, work: Work) -> Option<Diagnostic> {
    /// Any process has this much, so smaller work is spared the look at the system.
    const SURELY_THERE: u64 = 32 << 20;
    let need = work.bytes(experiment);
    if need <= SURELY_THERE {
        return None;
    }
    let room = least_room(&|path| fs::read_to_string(path).ok())?;
    if need <= room.bytes {
        return None;
    }
    let message = format!(
        "the study needs about {} of memory, and {} leaves it {}",
        size(need),
        room.source,
        size(room.bytes)
    );
    let fits = |&record_every: &usize| {
        let thinned = Experiment {
            record_every,
            ..experiment.clone()
        };
        work.bytes(&thinned) <= room.bytes
    };
    let powers = (1..=experiment.steps.ilog10() + 1).map(|power| 10_usize.pow(power));
    let mut help = match powers.into_iter().find(fits) {
        Some(enough) => format!("set `record_every = {enough}` in [run], or use"),
        None => "no `record_every` in [run] makes it fit; use".to_owned(),
    };
    help += " fewer steps, filters or groups";
    if work.points > 1 {
        help += ", or fewer `--threads`, since each holds a point of the sweep";
    }
    Some(Diagnostic::new(message).help(help))
}

fn size(bytes: u64) -> String {
    match bytes as f64 / 1e6 {
        megabytes if megabytes < 1000.0 => format!("{megabytes:.0} MB"),
        megabytes => format!("{:.1} GB", megabytes / 1000.0),
    }
}

/// This reads one of the files in which Linux describes the process.
type Reader<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// Finds the tightest of the limits on this process. What other processes hold comes and goes, and
/// does not count.
fn least_room(read: Reader) -> Option<Room> {
    let number = |file: &str, label: &str| number_after(&read(Path::new(file))?, label);
    let kilobytes = |file, label| Some(1024 * number(file, label)?);
    let own_limit = |label| number("/proc/self/limits", label);
    let swap = kilobytes("/proc/meminfo", "SwapTotal:").unwrap_or(0);
    let machine = kilobytes("/proc/meminfo", "MemTotal:").map(|memory| memory + swap);
    let limits = [
        (machine, "VmRSS:", "this machine"),
        (
            cgroup_limit(read),
            "VmRSS:",
            "the limit of its job or container",
        ),
        (own_limit("Max address space"), "VmSize:", "`ulimit -v`"),
        (own_limit("Max data size"), "VmData:", "`ulimit -d`"),
    ];
    let rooms = limits.into_iter().filter_map(|(limit, used, source)| {
        let bytes = limit?.saturating_sub(kilobytes("/proc/self/status", used).unwrap_or(0));
        Some(Room { bytes, source })
    });
    rooms.min_by_key(|room| room.bytes)
}

/// Reads the number that follows a label at the start of a line. "unlimited" is none.
fn number_after(text: &str, label: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// Finds the least limit of the process's control group and of those above it, in either version.
fn cgroup_limit(read: Reader) -> Option<u64> {
    let mut limits = Vec::new();
    for line in read(Path::new("/proc/self/cgroup"))?.lines() {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = if controllers.is_empty() {
            ("/sys/fs/cgroup", "memory.max")
        } else if controllers.split(',').any(|name| name == "memory") {
            ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
        } else {
            continue;
        };
        for group in Path::new(group).ancestors() {
            let text = read(&Path::new(root).join(group).join(file));
            limits.extend(text.and_then(|text| number_after(&text, "")));
        }
    }
    limits.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn room(more: &[(&str, &str)]) -> (u64, &'static str) {
        let machine = [
            ("/proc/meminfo", "MemTotal: 8000 kB\nSwapTotal: 1000 kB\n"),
            ("/proc/self/status", "VmSize:\t 2000 kB\nVmRSS:\t 1000 kB\n"),
        ];
        let read = |path: &Path| {
            let mut files = machine.iter().chain(more);
            Some(files.find(|file| Path::new(file.0) == path)?.1.to_owned())
        };
        let room = least_room(&read).unwrap();
        (room.bytes, room.source)
    }

    #[test]
    fn the_tightest_limit_counts_less_what_the_process_holds() {
        let unlimited = (
            "/proc/self/limits",
            "Max address space  unlimited  unlimited  bytes",
        );
        assert_eq!(room(&[unlimited]), (8_192_000, "this machine"));
        let limited = (
            "/proc/self/limits",
            "Max address space  3048000  unlimited  bytes",
        );
        assert_eq!(room(&[limited]), (1_000_000, "`ulimit -v`"));
        let second_version = [
            ("/proc/self/cgroup", "0::/slurm/job_7/step_0\n"),
            ("/sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "3024000\n"),
        ];
        assert_eq!(room(&second_version).0, 2_000_000);
        let first_version = [
            (
                "/proc/self/cgroup",
                "5:cpu,cpuacct:/a\n4:memory:/docker/b\n",
            ),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "4024000\n"),
        ];
        assert_eq!(room(&first_version).0, 3_000_000);
        assert!(least_room(&|_| None).is_none());
    }
}
