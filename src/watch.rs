//! `--watch`: runs a job again whenever one of its inputs changes.
//!
//! It compares contents, as the daemon does, rather than wait for events from the file system. That
//! also sees a header appear, an editor replace a file, and a change on a network mount.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use hdd_queries::Session;

use crate::job::Job;
use crate::{Exit, compile, output, progress};

const POLL: Duration = Duration::from_millis(50);
/// An editor may empty a file before it writes it.
const SETTLE: Duration = Duration::from_millis(15);

pub fn run(job: &Job, mut session: Session, directory: &Path) -> Exit {
    loop {
        let (snapshot, start) = (session.snapshot(), Instant::now());
        thread::scope(|scope| {
            let worker = scope.spawn(move || {
                let work = || job.run(&snapshot, directory, job.common().display.has_colour());
                let Some(outcome) = progress::while_running(snapshot.monitor(), work) else { return Ok(()) };
                let verdict = if compile::deliver(job, outcome)? == 0 { "no errors" } else { "errors" };
                output::say(&format!("[{verdict}, in {} ms; watching for changes]\n", start.elapsed().as_millis()));
                Ok::<(), String>(())
            });
            // A change cancels the worker, if it is still at work.
            while !session.refresh() && !has_lost_reader() {
                thread::sleep(POLL);
            }
            worker.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload))
        })?;
        if has_lost_reader() {
            return Ok(0);
        }
        thread::sleep(SETTLE);
        while session.refresh() {
            thread::sleep(SETTLE);
        }
    }
}

/// Whether standard output is a pipe that nobody reads any more.
fn has_lost_reader() -> bool {
    let mut stdout = libc::pollfd { fd: libc::STDOUT_FILENO, events: 0, revents: 0 };
    // SAFETY: the pointer is to one valid `pollfd`.
    unsafe { libc::poll(&raw mut stdout, 1, 0) > 0 }
}
