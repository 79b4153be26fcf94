//! Shares the machine's memory among the solvers that run side by side.
//!
//! A solver cannot tell ahead what it will need, only the most that it may take. So it asks as it
//! grows, and waits unless the largest of them could still grow to that most (the banker's rule of
//! Dijkstra). The largest never waits, so all of them end. This decides when work is done, and
//! never a result.

use std::cell::Cell;
use std::collections::HashMap;
use std::path::Path;
use std::sync::{Condvar, LazyLock, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use crate::cancel::Cancel;

/// So many gigabytes are not worth asking for.
const SMALL: f64 = 0.032;
/// The share of the free memory that solvers may take. Tables and the cache need the rest.
const SHARE: f64 = 0.85;
/// A limit on the address space also counts what is reserved and never touched.
const SHARE_OF_ADDRESSES: f64 = 0.6;
const LOOK_FOR_CANCEL: Duration = Duration::from_millis(100);

/// The gigabytes that each thread holds.
static HELD: LazyLock<Mutex<HashMap<ThreadId, f64>>> = LazyLock::new(Mutex::default);
static RELEASED: Condvar = Condvar::new();
static BUDGET: LazyLock<f64> = LazyLock::new(|| {
    SHARE * free_bytes(&|path| std::fs::read_to_string(path).ok()).unwrap_or(f64::INFINITY) * 1e-9
});

/// The memory of one solution, until it is dropped. The thread that has it must not wait in rayon,
/// where it could take up a task that waits for this very memory.
#[derive(Default)]
pub struct Claim {
    /// In gigabytes: what it holds, and the most that it has really had.
    held: Cell<f64>,
    peak: Cell<f64>,
}

impl Claim {
    /// Waits until it may grow to `wanted` gigabytes of its `most`. `waiting` is called if it must.
    pub fn reserve(&self, wanted: f64, most: f64, cancel: &Cancel, waiting: impl FnOnce()) {
        let (more, own) = (wanted - self.held.get(), thread::current().id());
        if wanted < SMALL || more <= 0.0 {
            return;
        }
        let (mut held, mut waiting) = (HELD.lock().unwrap(), Some(waiting));
        while !cancel.is_requested() {
            let others = held.iter().filter(|(thread, _)| **thread != own).map(|(_, size)| *size);
            if may_grow(held.get(&own).map_or(0.0, |size| *size), more, others, most, *BUDGET) {
                break;
            }
            waiting.take().into_iter().for_each(|tell| tell());
            held = RELEASED.wait_timeout(held, LOOK_FOR_CANCEL).unwrap().0;
        }
        *held.entry(own).or_default() += more;
        self.held.set(wanted);
    }

    /// It has grown to so many gigabytes, and gives back the rest of what it reserved.
    pub fn settle(&self, used: f64) {
        self.peak.set(self.peak.get().max(used));
        self.release_above(self.peak.get());
    }

    fn release_above(&self, kept: f64) {
        let spare = self.held.get() - kept;
        if spare > 0.0 {
            let mut held = HELD.lock().unwrap();
            held.entry(thread::current().id()).and_modify(|size| *size -= spare);
            // Sums of gigabytes do not come back to 0 exactly.
            held.retain(|_, size| *size > 1e-9);
            self.held.set(kept);
            RELEASED.notify_all();
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.release_above(0.0);
    }
}

/// How many large solutions are under way.
pub fn holders() -> usize {
    HELD.lock().unwrap().len()
}

fn may_grow(
    own: f64,
    more: f64,
    others: impl Iterator<Item = f64>,
    most: f64,
    budget: f64,
) -> bool {
    let (sum, largest) = others.fold((0.0, 0.0), |(sum, top), size| (sum + size, size.max(top)));
    let top = largest.max(own + more);
    own >= largest || sum + own + more + (most - top).max(0.0) <= budget
}

/// The least that Linux, this process's control groups and `ulimit -v` leave. Other systems tell
/// nothing here, and swap.
fn free_bytes(read: &dyn Fn(&Path) -> Option<String>) -> Option<f64> {
    let number = |path: &Path, label: &str| -> Option<f64> {
        let text = read(path)?;
        text.lines()
            .find_map(|line| line.strip_prefix(label))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let kilobytes = |path: &str, label| Some(1024.0 * number(path.as_ref(), label)?);
    let mut limits = Vec::from_iter(kilobytes("/proc/meminfo", "MemAvailable:"));
    let addresses = number("/proc/self/limits".as_ref(), "Max address space");
    let addresses = addresses.zip(kilobytes("/proc/self/status", "VmSize:"));
    limits.extend(addresses.map(|(limit, used)| SHARE_OF_ADDRESSES * (limit - used)));
    for line in read("/proc/self/cgroup".as_ref()).unwrap_or_default().lines() {
        let (root, limit, used, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", "anon ", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ", group)
            }
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = Path::new(root).join(group);
            let used = number(&folder.join("memory.stat"), used).unwrap_or(0.0);
            limits.extend(number(&folder.join(limit), "").map(|limit| limit - used));
        }
    }
    limits.into_iter().reduce(f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_can_always_reach_its_limit() {
        let grows =
            |own, more, others: &[f64]| may_grow(own, more, others.iter().copied(), 4.0, 6.0);
        assert!(grows(0.0, 9.0, &[]) && grows(3.0, 1.0, &[2.0, 1.0]));
        assert!(grows(0.0, 1.0, &[3.0, 1.0]) && !grows(0.0, 1.1, &[3.0, 1.0]));
        assert!(grows(0.5, 3.0, &[1.0, 1.0]) && !grows(0.5, 3.0, &[1.0, 1.0, 0.5]));
    }

    #[cfg(unix)]
    #[test]
    fn the_tightest_control_group_counts() {
        let free = |files: &[(&str, &str)]| {
            let machine = [("/proc/meminfo", "MemTotal: 9000 kB\nMemAvailable:   8000 kB\n")];
            let find =
                |path: &Path| machine.iter().chain(files).find(|file| path == Path::new(file.0));
            free_bytes(&|path| find(path).map(|file| file.1.to_owned()))
        };
        assert_eq!(free(&[]), Some(8_192_000.0));
        let unified = [
            ("/proc/self/cgroup", "0::/job/step\n"),
            ("/sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("/sys/fs/cgroup/job/memory.max", "5000\n"),
            ("/sys/fs/cgroup/job/memory.stat", "anon 1000\nfile 3000\n"),
        ];
        assert_eq!(free(&unified), Some(4000.0));
        // A container sees its own group at the root.
        let older = [
            ("/proc/self/cgroup", "5:cpu:/x\n4:memory:/docker/1f\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
        ];
        assert_eq!(free(&older), Some(7000.0));
    }
}
