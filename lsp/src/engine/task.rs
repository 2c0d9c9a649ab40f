//! The engine's units of work, their order, and the thread that runs one.

use std::any::Any;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::thread::{self, JoinHandle, ThreadId};

use hdd_queries::{Interrupted, Monitor, panic_message};
use tokio::sync::oneshot;
use tower_lsp::jsonrpc::Result;
use tower_lsp::lsp_types::Url;

use super::Event;
use super::progress::Progress;
use crate::diagnostics::{self, Checked, Pass};
use crate::options::Editor;
use crate::outbox::Outbox;
use crate::text::Document;
use crate::view::{Answer, View};

/// What a question needs, from the most urgent down. It waits for the diagnostics of the same kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Urgency {
    Outline,
    Values,
    Pairs,
    Build,
}

pub(super) enum Task {
    Check(Arc<Document>, Pass),
    Answer(Question),
}

pub(super) enum Outcome {
    Checked(Checked),
    Answered(AnyAnswer),
}

type AnyAnswer = Box<dyn Any + Send>;
type Work = Arc<dyn Fn(&View) -> Answer<Outcome> + Send + Sync>;

pub(crate) struct Question {
    document: Arc<Document>,
    urgency: Urgency,
    work: Work,
    reply: oneshot::Sender<Result<AnyAnswer>>,
}

impl Question {
    pub(super) fn new<T: Send + 'static>(
        document: Arc<Document>,
        urgency: Urgency,
        work: impl Fn(&View, &Document) -> Answer<T> + Send + Sync + 'static,
    ) -> (Question, oneshot::Receiver<Result<AnyAnswer>>) {
        let ((reply, receiver), subject) = (oneshot::channel(), document.clone());
        let work: Work = Arc::new(move |view| Ok(Outcome::Answered(Box::new(work(view, &subject)?))));
        (Question { document, urgency, work, reply }, receiver)
    }

    pub(super) fn is_current(&self, documents: &BTreeMap<Url, Arc<Document>>) -> bool {
        documents.get(&self.document.uri).is_some_and(|open| Arc::ptr_eq(open, &self.document))
    }

    pub(super) fn reply(self, answer: Result<AnyAnswer>) {
        _ = self.reply.send(answer);
    }
}

impl Task {
    /// The least goes first.
    pub fn rank(&self) -> (Urgency, bool) {
        match self {
            Task::Check(_, Pass::Values) => (Urgency::Values, false),
            Task::Check(_, Pass::Pairs) => (Urgency::Pairs, false),
            Task::Answer(question) => (question.urgency, true),
        }
    }

    pub fn needs_pause(&self) -> bool {
        self.rank().0 == Urgency::Pairs
    }

    /// False for a request that the editor has cancelled.
    pub fn is_wanted(&self) -> bool {
        !matches!(self, Task::Answer(question) if question.reply.is_closed())
    }
}

pub(super) struct Running {
    pub task: Task,
    monitor: Monitor,
    worker: JoinHandle<Answer<Outcome>>,
    progress: Progress,
}

impl Running {
    pub fn start(task: Task, view: View, events: Sender<Event>) -> Running {
        let (document, work): (_, Work) = match &task {
            Task::Check(document, pass) => {
                let (root, pass) = (document.clone(), *pass);
                (document, Arc::new(move |view| diagnostics::check(view, &root, pass).map(Outcome::Checked)))
            }
            Task::Answer(question) => (&question.document, question.work.clone()),
        };
        let (monitor, progress) = (view.snapshot.monitor(), Progress::new(&document.path));
        let worker = thread::spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&view)));
            _ = events.send(Event::Finished(thread::current().id()));
            outcome.unwrap_or_else(|panic| Err(Interrupted::Panicked(panic_message(&*panic))))
        });
        Running { task, monitor, worker, progress }
    }

    pub fn thread(&self) -> ThreadId {
        self.worker.thread().id()
    }

    pub fn report_progress(&mut self, editor: Editor, outbox: &Outbox) {
        if editor.shows_progress {
            self.progress.report(self.monitor.progress(), outbox);
        }
    }

    pub fn cancel(&self) {
        self.monitor.cancel();
    }

    pub fn finish(self) -> (Task, Answer<Outcome>) {
        (self.task, self.worker.join().unwrap_or_else(|panic| Err(Interrupted::Panicked(panic_message(&*panic)))))
    }
}
