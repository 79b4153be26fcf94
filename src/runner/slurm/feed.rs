//! How many jobs to offer a queue that has a submit limit.
//!
//! Slurm does not say how much room there is, and refuses an array whole. So a round of offers
//! finds the room by bisection, and the next begins when the queue has been listed again.

use std::time::Instant;

use super::commands::{CONTROLLER_TIMEOUT, Queue};

/// The refusal of a single job, which ends a round.
struct Full {
    at: Instant,
    is_shared: bool,
    words: String,
}

pub struct Feed {
    /// The most jobs in the next array.
    size: usize,
    /// The jobs that this round has got in, and whether it has met the limit.
    accepted: usize,
    was_refused: bool,
    full: Option<Full>,
    /// Since when no job is taken although the user has none in the queue.
    idle_since: Option<Instant>,
}

impl Feed {
    pub fn new() -> Feed {
        Feed { size: usize::MAX, accepted: 0, was_refused: false, full: None, idle_since: None }
    }

    /// The most jobs to offer now; 0 between rounds.
    pub fn size(&self) -> usize {
        if self.full.is_some() { 0 } else { self.size }
    }

    pub fn accept(&mut self, count: usize) {
        self.accepted += count;
        self.size = if self.was_refused { count.div_ceil(2) } else { self.size.saturating_mul(2) };
    }

    pub fn refuse(&mut self, count: usize, is_shared: bool, words: String) {
        (self.size, self.was_refused) = (count.div_ceil(2), true);
        self.full = (count == 1).then(|| Full { at: Instant::now(), is_shared, words });
    }

    /// Begins a round if `queue` is newer than the last. It fails with Slurm's words if there is
    /// nothing whose end could make room: the limit is then 0, as on an account that is closed.
    pub fn resume(&mut self, queue: &Queue, last_accepted: Instant) -> Result<(), String> {
        let Some(full) = self.full.take_if(|full| full.at < queue.taken) else { return Ok(()) };
        // The queue may have emptied after the refusal, so once is not enough.
        let before = self.idle_since.filter(|&since| queue.is_empty && last_accepted < since);
        *self = Feed {
            size: self.accepted.max(1),
            idle_since: queue.is_empty.then_some(before.unwrap_or(queue.taken)),
            ..Feed::new()
        };
        match before {
            Some(since) if !full.is_shared || since.elapsed() > CONTROLLER_TIMEOUT => {
                Err(full.words)
            }
            _ => Ok(()),
        }
    }
}
