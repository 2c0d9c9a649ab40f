//! A progress bar, on a terminal, for work that takes over a second.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use hdd_queries::Monitor;
use indicatif::{ProgressBar, ProgressStyle};

const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

/// It clears itself when dropped.
pub struct Bar {
    start: Instant,
    shown: Option<ProgressBar>,
}

impl Bar {
    pub fn start() -> Bar {
        Bar { start: Instant::now(), shown: None }
    }

    /// `total` is zero if it is not known.
    pub fn update(&mut self, activity: &str, done: u64, total: u64) {
        if self.start.elapsed() < PATIENCE || !crate::is_interactive() {
            return;
        }
        let bar = self.shown.get_or_insert_with(|| ProgressBar::new(0).with_elapsed(self.start.elapsed()));
        let template =
            if total == 0 { "{spinner} {elapsed} {msg}" } else { "{spinner} {elapsed} {msg} [{bar:30}] {pos}/{len}" };
        bar.set_style(ProgressStyle::with_template(template).expect("both are valid").progress_chars("=> "));
        bar.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
        bar.set_message(activity.to_owned());
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.shown.iter().for_each(ProgressBar::finish_and_clear);
    }
}

pub fn while_running<T>(monitor: Monitor, work: impl FnOnce() -> T) -> T {
    if !crate::is_interactive() {
        return work();
    }
    let mut bar = Bar::start();
    with_ticks(work, move || {
        let progress = monitor.progress();
        bar.update(progress.activity, progress.done as u64, progress.total as u64);
    })
}

/// Calls `tick` on another thread, ten times a second, until `work` returns.
pub fn with_ticks<T>(work: impl FnOnce() -> T, mut tick: impl FnMut() + Send) -> T {
    let (working, finished) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while finished.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                tick();
            }
        });
        let _working = working;
        work()
    })
}
