//! Owns the session, and runs one task at a time on it.
//!
//! A change cancels the task in hand, and so does a more urgent one. Little is lost: the session keeps
//! every query that had finished. Only this thread publishes, so versions never go backwards.

mod handle;
mod progress;
mod status;
mod task;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use hdd_queries::{Interrupted, Session};
use tower_lsp::jsonrpc::Error;
use tower_lsp::lsp_types::Url;
use tower_lsp::lsp_types::request::{CodeLensRefresh, InlayHintRefreshRequest};

pub(crate) use self::handle::{Event, Handle};
use self::status::{FileStatus, Status};
pub(crate) use self::task::Urgency;
use self::task::{Outcome, Running, Task};
use crate::diagnostics::{Board, Checked, Pass};
use crate::dispatch::internal_error;
use crate::options::Editor;
use crate::outbox::Outbox;
use crate::text::Document;
use crate::view::{Answer, View, Workspace};

/// Pairs are sought once typing pauses, which leaves the cores to the values and to the editor.
const PAUSE: Duration = Duration::from_millis(150);
/// Not every editor watches files, and none watches all the places where a header may appear.
const DISK_POLL: Duration = Duration::from_millis(750);
const TICK: Duration = Duration::from_millis(100);

struct Engine {
    directory: PathBuf,
    session: Session,
    workspace: Workspace,
    outbox: Outbox,
    events: Sender<Event>,
    board: Board,
    statuses: BTreeMap<Url, FileStatus>,
    sent_status: Option<Status>,
    waiting: Vec<Task>,
    running: Option<Running>,
    last_change: Instant,
    last_disk_poll: Instant,
    /// Results were replaced, and the next edit would have to wait for them to be freed.
    is_untidy: bool,
    /// Something changed that the editor does not know to ask about again.
    needs_refresh: bool,
}

impl Engine {
    fn new(directory: PathBuf, editor: Editor, outbox: Outbox, events: Sender<Event>) -> Engine {
        let workspace = Workspace { editor, ..Workspace::default() };
        Engine {
            session: Session::new(directory.clone(), workspace.options.settings()),
            directory,
            workspace,
            outbox,
            events,
            board: Board::default(),
            statuses: BTreeMap::new(),
            sent_status: None,
            waiting: Vec::new(),
            running: None,
            last_change: Instant::now(),
            last_disk_poll: Instant::now(),
            is_untidy: false,
            needs_refresh: false,
        }
    }

    /// Takes all the events that have come, then starts what is most urgent. Returns false at the end.
    fn step(&mut self, events: &Receiver<Event>) -> bool {
        let patience = match (&self.running, self.waiting.is_empty()) {
            (Some(_), _) => TICK,
            (None, false) => PAUSE.saturating_sub(self.last_change.elapsed()),
            (None, true) => DISK_POLL.saturating_sub(self.last_disk_poll.elapsed()),
        };
        let first = match events.recv_timeout(patience) {
            Err(RecvTimeoutError::Disconnected) => return false,
            first => first.ok(),
        };
        for event in first.into_iter().chain(events.try_iter()) {
            if matches!(event, Event::Stopped) {
                self.interrupt();
                return false;
            }
            self.take(event);
        }
        let is_between_keys = self.last_change.elapsed() >= PAUSE || self.waiting.is_empty();
        if is_between_keys && self.last_disk_poll.elapsed() >= DISK_POLL {
            self.look_at_disk();
        }
        self.schedule();
        self.send_status();
        true
    }

    fn take(&mut self, event: Event) {
        match event {
            Event::Opened(document) => {
                self.look_at_disk();
                self.board.forget(&document.uri);
                self.replace(document);
            }
            Event::Edited(document, shifts) => {
                self.interrupt();
                self.board.shift(&document.uri, &shifts);
                self.replace(document);
            }
            Event::Closed(document) => self.close(&document),
            Event::Configured(options) if options != self.workspace.options => {
                self.interrupt();
                self.session.configure(options.settings());
                self.workspace.options = options;
                self.check_again(None);
            }
            Event::DiskChanged => self.look_at_disk(),
            Event::Asked(question) => self.waiting.push(Task::Answer(question)),
            Event::Finished(thread) => {
                if let Some(running) = self.running.take_if(|running| running.thread() == thread) {
                    let (task, outcome) = running.finish();
                    self.conclude(task, outcome);
                }
            }
            Event::Configured(_) | Event::Stopped => {}
        }
    }

    fn replace(&mut self, document: Arc<Document>) {
        self.interrupt();
        self.session.set_overlay(&document.path, Some(document.text.clone()));
        self.workspace.documents.insert(document.uri.clone(), document.clone());
        self.check_again(Some(&document));
    }

    fn close(&mut self, document: &Document) {
        self.interrupt();
        self.workspace.documents.remove(&document.uri);
        self.workspace.units.remove(&document.uri);
        self.statuses.remove(&document.uri);
        self.board.forget(&document.uri);
        if self.workspace.documents.is_empty() {
            self.session = Session::new(self.directory.clone(), self.workspace.options.settings());
        } else {
            let twin = self.workspace.documents.values().find(|other| other.identity == document.identity);
            self.session.set_overlay(&document.path, twin.map(|twin| twin.text.clone()));
        }
        self.check_again(None);
        self.board.publish(&self.workspace.documents, |_| false, &self.outbox);
    }

    fn look_at_disk(&mut self) {
        self.last_disk_poll = Instant::now();
        if self.session.refresh() {
            self.interrupt();
            self.check_again(None);
        }
    }

    /// Queues every open file. One that the change does not reach is confirmed at little cost.
    fn check_again(&mut self, edited: Option<&Document>) {
        self.last_change = Instant::now();
        let documents = &self.workspace.documents;
        self.needs_refresh |= edited.is_none() || documents.len() > 1;
        for task in std::mem::take(&mut self.waiting) {
            match task {
                Task::Answer(question) if question.is_current(documents) => self.waiting.push(Task::Answer(question)),
                Task::Answer(question) => question.reply(Err(Error::content_modified())),
                Task::Check(..) => {}
            }
        }
        let mut sources: Vec<&Arc<Document>> = documents.values().filter(|it| !it.is_config()).collect();
        // Whether a header is checked by itself depends on what the others include.
        sources.sort_by_key(|it| (it.is_header(), edited.is_none_or(|edited| edited.uri != it.uri)));
        for pass in [Pass::Values, Pass::Pairs] {
            self.waiting.extend(sources.iter().map(|&document| Task::Check(document.clone(), pass)));
        }
    }

    /// Stops the task in hand, and puts it first in the queue.
    fn interrupt(&mut self) {
        if let Some(running) = self.running.take() {
            running.cancel();
            self.waiting.insert(0, running.finish().0);
        }
    }

    fn schedule(&mut self) {
        if let Some(running) = &mut self.running {
            let is_overtaken = self.waiting.iter().any(|task| task.is_wanted() && task.rank() < running.task.rank());
            if running.task.is_wanted() && !is_overtaken {
                return running.report_progress(self.workspace.editor, &self.outbox);
            }
            self.interrupt();
        }
        self.waiting.retain(Task::is_wanted);
        let is_paused = self.last_change.elapsed() >= PAUSE;
        let ready = self.waiting.iter().enumerate().filter(|(_, task)| is_paused || !task.needs_pause());
        if let Some((index, _)) = ready.min_by_key(|(_, task)| task.rank()) {
            let view = View::new(self.session.snapshot(), self.workspace.clone());
            self.running = Some(Running::start(self.waiting.remove(index), view, self.events.clone()));
        } else if std::mem::take(&mut self.is_untidy) {
            self.session.tidy();
        }
    }

    fn conclude(&mut self, task: Task, outcome: Answer<Outcome>) {
        self.is_untidy = true;
        match (task, outcome) {
            (Task::Check(document, pass), Ok(Outcome::Checked(checked))) => self.post(&document, pass, checked),
            (Task::Check(document, pass), Err(Interrupted::Panicked(fault))) => {
                self.post(&document, pass, Checked::failed(&document, &fault));
            }
            (Task::Answer(question), Ok(Outcome::Answered(answer))) => question.reply(Ok(answer)),
            (Task::Answer(question), Err(Interrupted::Panicked(fault))) => question.reply(Err(internal_error(&fault))),
            (task, _) => self.waiting.insert(0, task),
        }
    }

    fn post(&mut self, document: &Document, pass: Pass, mut checked: Checked) {
        self.statuses.insert(document.uri.clone(), FileStatus::new(document, &checked));
        self.workspace.units.insert(document.uri.clone(), Arc::new(std::mem::take(&mut checked.unit)));
        self.board.post(&document.uri, pass, checked);
        let has_all_values = !self.waiting.iter().any(|task| matches!(task, Task::Check(_, Pass::Values)));
        self.board.publish(&self.workspace.documents, |uri| has_all_values || *uri == document.uri, &self.outbox);
        if has_all_values && pass == Pass::Pairs && std::mem::take(&mut self.needs_refresh) {
            if self.workspace.editor.refreshes_hints {
                self.outbox.request::<InlayHintRefreshRequest>((), || {});
            }
            if self.workspace.editor.refreshes_lenses {
                self.outbox.request::<CodeLensRefresh>((), || {});
            }
        }
    }

    fn send_status(&mut self) {
        if !self.workspace.editor.shows_status {
            return;
        }
        let mut tasks = self.waiting.iter().chain(self.running.as_ref().map(|running| &running.task));
        let is_busy = tasks.any(|task| matches!(task, Task::Check(..)));
        let status = Status::new(is_busy, self.workspace.options.model, self.statuses.values());
        if self.sent_status.as_ref() != Some(&status) {
            self.outbox.notify::<Status>(status.clone());
            self.sent_status = Some(status);
        }
    }
}
