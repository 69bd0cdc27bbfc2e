//! What a job tells its caller while it works.

/// A job calls its observer with each event, from any of its threads.
pub type Observer<'a> = &'a (dyn Fn(Event) + Sync);

/// An event is something that the user may want to see before the job has ended.
pub enum Event<'a> {
    /// This warning is ready to be shown. The job's result holds its message again.
    Warning(&'a str),
    /// A run goes on from saved progress. The runs after the finished ones have taken `steps`
    /// steps.
    Resumed {
        finished_runs: u64,
        all_runs: u64,
        steps: usize,
    },
    /// So many units of work begin, and `task` names it in a word.
    Started { task: &'static str, units: u64 },
    /// Work of unknown length begins, and `counted` says what its units are.
    StartedCounting { counted: &'static str },
    /// So many more units are done.
    Advanced { units: u64 },
    /// The work that began has ended.
    Finished,
}
