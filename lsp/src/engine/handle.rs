//! How the handlers speak to the engine.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, ThreadId};

use hdd_queries::panic_message;
use tower_lsp::jsonrpc::Result;

use super::Engine;
use super::task::{Question, Urgency};
use crate::dispatch::internal_error;
use crate::options::{Editor, Options};
use crate::outbox::Outbox;
use crate::text::{Document, Shift};
use crate::view::{Answer, View};

pub(crate) enum Event {
    Opened(Arc<Document>),
    Edited(Arc<Document>, Vec<Shift>),
    Closed(Arc<Document>),
    Configured(Options),
    DiskChanged,
    Asked(Question),
    /// From the thread of a task.
    Finished(ThreadId),
    Stopped,
}

pub(crate) struct Handle(Sender<Event>);

impl Handle {
    /// Relative paths in the options start from `directory`.
    pub fn start(directory: PathBuf, editor: Editor, outbox: Outbox) -> Handle {
        let (sender, events) = mpsc::channel();
        let mut engine = Engine::new(directory, editor, outbox.clone(), sender.clone());
        thread::spawn(move || {
            let complain = |panic: Box<dyn std::any::Any + Send>| {
                outbox.warn(internal_error(&panic_message(&*panic)).message.into_owned());
                true
            };
            while catch_unwind(AssertUnwindSafe(|| engine.step(&events))).unwrap_or_else(complain) {}
        });
        Handle(sender)
    }

    pub fn send(&self, event: Event) {
        _ = self.0.send(event);
    }

    /// Fails with "content modified" if the document changes first. Dropping the future cancels the work.
    pub async fn ask<T: Send + 'static>(
        &self,
        document: Arc<Document>,
        urgency: Urgency,
        work: impl Fn(&View, &Document) -> Answer<T> + Send + Sync + 'static,
    ) -> Result<T> {
        let (question, reply) = Question::new(document, urgency, work);
        self.send(Event::Asked(question));
        let answer = reply.await.unwrap_or_else(|_| Err(tower_lsp::jsonrpc::Error::request_cancelled()))?;
        Ok(*answer.downcast().expect("the answer is what `work` returned"))
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use tower_lsp::lsp_types::TextDocumentItem;

    use super::*;

    #[test]
    fn a_panic_in_a_query_fails_only_its_question() {
        let engine = Handle::start("/".into(), Editor::default(), Outbox::start(std::io::sink()));
        let item = TextDocumentItem::new("untitled:a".parse().unwrap(), "c".into(), 1, "int a;".into());
        let document = Arc::new(Document::open(item, Path::new("/")));
        engine.send(Event::Opened(document.clone()));
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();

        let failed = runtime.block_on(engine.ask::<()>(document.clone(), Urgency::Values, |_, _| panic!("on purpose")));
        assert!(failed.unwrap_err().message.contains("internal error: on purpose"));
        let count = |view: &View, it: &Document| Ok(view.snapshot.outline(&it.path)?.module.outline.globals.len());
        assert_eq!(runtime.block_on(engine.ask(document, Urgency::Values, count)), Ok(1));
    }
}
