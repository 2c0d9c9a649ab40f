//! The door to the database: a session to change it, and snapshots to ask it.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use hdd_syntax::limits::STACK_BYTES;
use salsa::{Cancelled, Database as _, Durability, Setter};

use crate::db::{Abandoned, Database, Db, Flags};
use crate::files;
use crate::pipeline::front::UnitKey;
use crate::report::Report;
use crate::report::build::{Build, BuildOptions, object};
use crate::report::check::{CheckOptions, report};
use crate::report::explain::{Explanation, explain};
use crate::report::locate::is_on_disk;
use crate::report::outline::{Outline, outline};
use crate::settings::Settings;
use crate::stats::{Progress, Recorder, Stats};

/// Remembers the work on any number of files.
///
/// Each method that takes `&mut self` may cancel the snapshots and wait until all are dropped. So a
/// thread must not call one while it holds a snapshot itself.
pub struct Session {
    db: Database,
}

impl Session {
    /// Relative paths start from `directory`, which must be absolute.
    pub fn new(directory: PathBuf, settings: Settings) -> Session {
        Session { db: Database::new(directory, settings) }
    }

    pub fn configure(&mut self, settings: Settings) {
        let (flags, db) = (Flags::get(&self.db), &mut self.db);
        if *flags.preprocessing(db) != settings.preprocessing {
            flags.set_preprocessing(db).to(settings.preprocessing);
        }
        if flags.prover(db) != settings.prover {
            flags.set_prover(db).to(settings.prover);
        }
        if flags.model(db) != settings.model {
            flags.set_model(db).to(settings.model);
        }
        if flags.bmi(db) != settings.bmi {
            flags.set_bmi(db).to(settings.bmi);
        }
    }

    /// Puts a text in place of a file, which need not exist. `None` goes back to what is on disk.
    pub fn set_overlay(&mut self, path: &Path, text: Option<Arc<str>>) {
        files::set_overlay(&mut self.db, path, text);
    }

    /// Compares every file that was ever looked for with what is on disk. Returns whether any differs.
    pub fn refresh(&mut self) -> bool {
        files::reload_all(&mut self.db)
    }

    /// Frees the results that were replaced. The next change would too, while its user waits.
    pub fn tidy(&mut self) {
        // A new revision also makes the next request confirm, and so count, what it reuses.
        self.db.synthetic_write(Durability::LOW);
    }

    pub fn snapshot(&self) -> Snapshot {
        let mut db = self.db.fork();
        db.is_abandoned = Arc::default();
        Snapshot { db }
    }
}

/// The session as it is now. It can be sent to any thread, and its methods block.
#[derive(Clone)]
pub struct Snapshot {
    db: Database,
}

/// Why a snapshot gave no answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Interrupted {
    /// The session changed, or [`Monitor::cancel`] was called.
    Cancelled,
    /// A fault of hdd's, with its message. The session can still be used.
    Panicked(String),
}

impl Snapshot {
    pub fn check(&self, path: &Path, options: &CheckOptions) -> Result<Arc<Report>, Interrupted> {
        self.run(path, |db, key| report(db, key, options.clone()))
    }

    /// Writes nothing: the output is in the answer.
    pub fn build(&self, path: &Path, options: &BuildOptions) -> Result<Arc<Build>, Interrupted> {
        self.run(path, |db, key| object(db, key, options.clone()))
    }

    /// The values on a line of `file` that the entries of `path` compute. Lines start at 1.
    pub fn explain(&self, path: &Path, file: &Path, line: u32) -> Result<Vec<Explanation>, Interrupted> {
        self.run(path, |db, key| explain(db, key, file, line))
    }

    /// Checks the machine code in `object`, a path and its bytes, against the entries of `path`: all, or those named.
    pub fn verify(&self, path: &Path, object: (&Path, &[u8]), entries: &[String]) -> Result<Report, Interrupted> {
        self.run(path, |db, key| crate::report::verify::report(db, key, object, entries))
    }

    pub fn outline(&self, path: &Path) -> Result<Outline, Interrupted> {
        self.run(path, outline)
    }

    /// The text of a file or of its overlay, if it can be read.
    pub fn text(&self, path: &Path) -> Option<Arc<str>> {
        files::file(&self.db, path).contents(&self.db).as_ref().ok().map(|contents| contents.text.clone())
    }

    /// The same absolute path for every spelling of a file's. `None` for a built-in header and the command line.
    pub fn identity(&self, path: &Path) -> Option<PathBuf> {
        is_on_disk(path).then(|| self.db.files().identity(path))
    }

    /// The work of all the session's snapshots since this was last called.
    pub fn take_stats(&self) -> Stats {
        self.db.recorder().take(&self.db)
    }

    pub fn monitor(&self) -> Monitor {
        Monitor { recorder: self.db.recorder.clone(), is_abandoned: self.db.is_abandoned.clone() }
    }

    /// On a thread of its own, for its stack and to catch its unwinding.
    fn run<T: Send>(
        &self,
        path: &Path,
        query: impl for<'db> FnOnce(&'db dyn Db, UnitKey<'db>) -> T + Send,
    ) -> Result<T, Interrupted> {
        let (db, span) = (self.db.fork(), tracing::info_span!("file", path = %path.display()));
        let work = move || span.in_scope(|| query(&db, UnitKey::root(&db, path)));
        thread::scope(|scope| match thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work) {
            Ok(worker) => worker.join().map_err(|payload| self.interruption(&*payload)),
            Err(error) => Err(Interrupted::Panicked(format!("cannot start a thread: {error}"))),
        })
    }

    fn interruption(&self, payload: &(dyn Any + Send)) -> Interrupted {
        let is_abandoned = payload.is::<Abandoned>() || self.db.is_abandoned.load(Ordering::Relaxed);
        match payload.downcast_ref::<Cancelled>() {
            Some(Cancelled::PropagatedPanic) if !is_abandoned => Interrupted::Panicked("another thread failed".into()),
            Some(_) => Interrupted::Cancelled,
            None if is_abandoned => Interrupted::Cancelled,
            None => Interrupted::Panicked(panic_message(payload)),
        }
    }
}

pub fn panic_message(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<&str>().copied().or_else(|| payload.downcast_ref::<String>().map(String::as_str));
    text.unwrap_or("a panic with no message").to_owned()
}

/// Follows a snapshot's work from another thread. Unlike the snapshot, it holds up no change.
#[derive(Clone)]
pub struct Monitor {
    recorder: Arc<Recorder>,
    is_abandoned: Arc<AtomicBool>,
}

impl Monitor {
    pub fn progress(&self) -> Progress {
        self.recorder.progress()
    }

    /// Stops the snapshot's work. What it has finished stays in the session.
    pub fn cancel(&self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
    }
}
