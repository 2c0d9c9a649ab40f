//! The daemon's sessions. Each command line's sources get their own, so that clients who change
//! different files neither cancel nor wait for each other.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hdd_queries::{Preprocessing, Session, Settings};

const MOST_SESSIONS: usize = 256;
const LEAST_BLOAT_MEGABYTES: u64 = 64;

#[derive(Default)]
pub struct Sessions {
    /// The most recently used comes last.
    list: Mutex<Vec<(Key, Arc<Mutex<Session>>)>>,
    /// The resident size once the newest session had its first answer. Zero until then.
    fresh_megabytes: AtomicU64,
}

type Key = (PathBuf, Vec<PathBuf>, Preprocessing);

impl Sessions {
    pub fn get(&self, directory: &Path, files: &[PathBuf], settings: &Settings) -> Arc<Mutex<Session>> {
        let key = (directory.to_owned(), files.to_vec(), settings.preprocessing.clone());
        let mut sessions = lock(&self.list);
        let session = match sessions.iter().position(|(known, _)| *known == key) {
            Some(index) => sessions.remove(index).1,
            None => {
                self.fresh_megabytes.store(0, Relaxed);
                Arc::new(Mutex::new(Session::new(directory.to_owned(), settings.clone())))
            }
        };
        sessions.push((key, session.clone()));
        session
    }

    pub fn count(&self) -> usize {
        lock(&self.list).len()
    }

    /// Over many edits, what a session keeps gets scattered over pages that are otherwise empty. Nothing can
    /// be moved, so before the daemon has doubled, the session that was just used starts afresh.
    pub fn renew_if_bloated(&self, used: Arc<Mutex<Session>>) {
        let resident = resident_megabytes();
        match self.fresh_megabytes.load(Relaxed) {
            0 => self.fresh_megabytes.store(resident, Relaxed),
            fresh if resident > (fresh * 15 / 8).max(fresh + LEAST_BLOAT_MEGABYTES) => {
                lock(&self.list).retain(|(_, session)| !Arc::ptr_eq(session, &used));
                drop(used);
                release_free_memory();
            }
            _ => {}
        }
    }

    /// Forgets the oldest sessions until the rest fit. A request that still uses one keeps it until it ends.
    pub fn shrink(&self, limit_megabytes: u64) {
        if resident_megabytes() > limit_megabytes {
            release_free_memory();
        }
        while self.count() > MOST_SESSIONS || resident_megabytes() > limit_megabytes {
            let Some(oldest) = lock(&self.list).extract_if(.., |_| true).next() else { return };
            drop(oldest);
            release_free_memory();
        }
    }
}

/// A session stays sound if a query panics, so a poisoned lock means nothing.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn resident_megabytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(0u64) / 1024
}

fn release_free_memory() {
    unsafe extern "C" {
        /// Of mimalloc, the global allocator.
        safe fn mi_collect(force: bool);
    }
    mi_collect(true);
}
