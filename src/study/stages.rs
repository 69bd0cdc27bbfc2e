//! Takes a stream of items through three stages, which work on different items at the same time.
//!
//! A stage starts whenever it has an item and room for its result, so no thread waits for the
//! slowest stage of a round. The stages share the pool's threads, and one thread is enough.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::Scope;

/// So many items may wait between two stages.
const WAITING_ITEMS: usize = 3;

/// The stages in their order. Each sees the items in theirs.
pub struct Stages<'a, A, B, E> {
    /// This gives the next item, until there is none.
    pub produce: &'a mut (dyn FnMut() -> Option<Result<A, E>> + Send),
    pub transform: &'a mut (dyn FnMut(A) -> Result<B, E> + Send),
    pub consume: &'a mut (dyn FnMut(B) -> Result<(), E> + Send),
}

/// A stage is absent from here while it works, and once it has failed or ended.
struct Waiting<'a, A, B, E> {
    produce: Option<&'a mut (dyn FnMut() -> Option<Result<A, E>> + Send)>,
    transform: Option<&'a mut (dyn FnMut(A) -> Result<B, E> + Send)>,
    consume: Option<&'a mut (dyn FnMut(B) -> Result<(), E> + Send)>,
    /// An error waits its turn among the items, so that the earliest is the one to be returned.
    produced: VecDeque<Result<A, E>>,
    transformed: VecDeque<Result<B, E>>,
    outcome: Result<(), E>,
}

impl<A: Send, B: Send, E: Send> Stages<'_, A, B, E> {
    /// Takes all the items through, or those before the first that fails.
    pub fn run(self) -> Result<(), E> {
        let waiting = Mutex::new(Waiting {
            produce: Some(self.produce),
            transform: Some(self.transform),
            consume: Some(self.consume),
            produced: VecDeque::new(),
            transformed: VecDeque::new(),
            outcome: Ok(()),
        });
        rayon::scope(|scope| start_stages(&waiting, scope));
        std::mem::replace(&mut locked(&waiting).outcome, Ok(()))
    }
}

/// Locks a value. The panic of a thread that held it is passed on where that thread is joined.
pub fn locked<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts each stage that can work. Each does this again when it is done with its item.
fn start_stages<'s, A: Send, B: Send, E: Send>(
    shared: &'s Mutex<Waiting<A, B, E>>,
    scope: &Scope<'s>,
) {
    let waiting = &mut *locked(shared);
    if waiting.outcome.is_err() {
        return;
    }
    if waiting.produced.len() < WAITING_ITEMS
        && let Some(produce) = waiting.produce.take()
    {
        scope.spawn(move |scope| {
            let Some(item) = produce() else {
                return;
            };
            let mut waiting = locked(shared);
            waiting.produce = item.is_ok().then_some(produce);
            waiting.produced.push_back(item);
            drop(waiting);
            start_stages(shared, scope);
        });
    }
    if waiting.transformed.len() < WAITING_ITEMS
        && let Some((transform, item)) = next_job(&mut waiting.transform, &mut waiting.produced)
    {
        scope.spawn(move |scope| {
            let item = item.and_then(&mut *transform);
            let mut waiting = locked(shared);
            waiting.transform = item.is_ok().then_some(transform);
            waiting.transformed.push_back(item);
            drop(waiting);
            start_stages(shared, scope);
        });
    }
    if let Some((consume, item)) = next_job(&mut waiting.consume, &mut waiting.transformed) {
        scope.spawn(move |scope| {
            let outcome = item.and_then(&mut *consume);
            let mut waiting = locked(shared);
            waiting.consume = Some(consume);
            waiting.outcome = outcome;
            drop(waiting);
            start_stages(shared, scope);
        });
    }
}

/// Takes a stage and its next item, if both are waiting.
fn next_job<S, I>(stage: &mut Option<S>, items: &mut VecDeque<I>) -> Option<(S, I)> {
    if items.is_empty() {
        return None;
    }
    Some((stage.take()?, items.pop_front()?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::with_threads;

    /// Squares the numbers under 1000. Each stage fails at the number that is given for it.
    fn squares(threads: usize, faults: [u32; 3]) -> (Vec<u32>, Result<(), u32>) {
        let passed = |stage: usize, n: u32| if n == faults[stage] { Err(n) } else { Ok(n) };
        let (mut numbers, mut found) = (0..1000, Vec::new());
        let stages = Stages {
            produce: &mut || numbers.next().map(|n| passed(0, n)),
            transform: &mut |n| passed(1, n).map(|n| n * n),
            consume: &mut |square: u32| passed(2, square.isqrt()).map(|_| found.push(square)),
        };
        let outcome = with_threads(Some(threads), || stages.run()).unwrap();
        (found, outcome)
    }

    #[test]
    fn items_keep_their_order_and_the_earliest_fault_ends_them() {
        for threads in [1, 2, 5] {
            for faults in [[1000; 3], [7, 8, 9], [9, 7, 8], [9, 8, 7], [0, 1000, 1000]] {
                let end = faults.into_iter().min().unwrap();
                let outcome = if end < 1000 { Err(end) } else { Ok(()) };
                let expected = (0..end).map(|n| n * n).collect();
                assert_eq!(squares(threads, faults), (expected, outcome));
            }
        }
    }
}
