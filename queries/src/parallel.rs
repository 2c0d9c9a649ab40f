//! Runs independent queries on the idle cores.
//!
//! A work-stealing pool will not do: a thread that waits inside one query must not start another's.

use std::panic::resume_unwind;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicIsize, AtomicUsize};
use std::thread;

use hdd_syntax::limits::STACK_BYTES;

use crate::db::Db;
use crate::stats::waiting;

/// Shared by nested and concurrent callers, so that together they start about one thread for each core.
static IDLE_CORES: LazyLock<AtomicIsize> = LazyLock::new(|| {
    let chosen = std::env::var("HDD_THREADS").ok().and_then(|count| count.parse().ok());
    let cores: usize = chosen.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
    AtomicIsize::new(cores.clamp(1, 256) as isize - 1)
});

/// Calls `query` on each item, in any order and on any thread.
///
/// It returns nothing because salsa records no dependency across threads. The caller asks for each
/// result again, which finds it ready and records it.
pub(crate) fn prefetch<T: Sync>(db: &dyn Db, items: &[T], query: impl Fn(&dyn Db, &T) + Sync) {
    let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = |db: &dyn Db| {
        while let Some(item) = items.get(next.fetch_add(1, Relaxed)) {
            query(db, item);
            db.recorder().advance(done.fetch_add(1, Relaxed) + 1, items.len());
        }
    };
    thread::scope(|scope| {
        let start_helper = |_| {
            let (core, db, work) = (Core::take()?, db.fork(), &work);
            let help = move || {
                let _core = core;
                work(&db);
            };
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, help).ok()
        };
        let helpers: Vec<_> = (1..items.len()).map_while(start_helper).collect();
        work(db);
        for helper in helpers {
            IDLE_CORES.fetch_add(1, Relaxed);
            let outcome = waiting(|| helper.join());
            IDLE_CORES.fetch_sub(1, Relaxed);
            outcome.unwrap_or_else(|payload| resume_unwind(payload));
        }
    });
}

struct Core;

impl Core {
    fn take() -> Option<Core> {
        IDLE_CORES.fetch_update(Relaxed, Relaxed, |idle| (idle > 0).then_some(idle - 1)).ok().map(|_| Core)
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        IDLE_CORES.fetch_add(1, Relaxed);
    }
}
