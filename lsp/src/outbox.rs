//! Everything that is sent to the editor, in one order, from any thread and without waiting.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use dashmap::DashMap;
use hdd_queries::render::printable;
use serde::Serialize;
use serde_json::{Value, json};
use tower_lsp::lsp_types::notification::{Notification, ShowMessage};
use tower_lsp::lsp_types::request::Request;
use tower_lsp::lsp_types::{MessageType, ShowMessageParams};

/// How long the server's exit waits for an editor that has stopped reading.
const FLUSH_PATIENCE: Duration = Duration::from_secs(2);

type OnSuccess = Box<dyn FnOnce() + Send + Sync>;

enum Outgoing {
    Message(String),
    Flush(mpsc::Sender<()>),
}

#[derive(Clone)]
pub(crate) struct Outbox {
    queue: mpsc::Sender<Outgoing>,
    last_id: Arc<AtomicU64>,
    unanswered: Arc<DashMap<u64, OnSuccess>>,
}

impl Outbox {
    pub fn start(mut output: impl Write + Send + 'static) -> Outbox {
        let (queue, queued) = mpsc::channel();
        thread::spawn(move || {
            for outgoing in queued {
                match outgoing {
                    Outgoing::Message(body) => {
                        let frame = format!("Content-Length: {}\r\n\r\n{body}", body.len());
                        _ = output.write_all(frame.as_bytes()).and_then(|()| output.flush());
                    }
                    Outgoing::Flush(done) => _ = done.send(()),
                }
            }
        });
        Outbox { queue, last_id: Arc::default(), unanswered: Arc::default() }
    }

    pub fn send(&self, message: &impl Serialize) {
        let body = serde_json::to_string(message).expect("the protocol's types are all JSON");
        _ = self.queue.send(Outgoing::Message(body));
    }

    pub fn notify<N: Notification>(&self, params: N::Params) {
        self.send(&json!({"jsonrpc": "2.0", "method": N::METHOD, "params": params}));
    }

    pub fn warn(&self, message: String) {
        let message = printable(&message).into_owned();
        self.notify::<ShowMessage>(ShowMessageParams { typ: MessageType::WARNING, message });
    }

    pub fn request<R: Request>(&self, params: R::Params, on_success: impl FnOnce() + Send + Sync + 'static) {
        let id = self.last_id.fetch_add(1, Ordering::Relaxed) + 1;
        self.unanswered.insert(id, Box::new(on_success));
        let mut message = json!({"jsonrpc": "2.0", "id": id, "method": R::METHOD});
        if let params @ Value::Object(_) = json!(params) {
            message["params"] = params;
        }
        self.send(&message);
    }

    /// Takes the editor's response to a [`Outbox::request`].
    pub fn receive(&self, response: &Value) {
        let waiting = response["id"].as_u64().and_then(|id| self.unanswered.remove(&id));
        if let Some((_, on_success)) = waiting.filter(|_| response["error"].is_null()) {
            on_success();
        }
    }

    pub fn flush(&self) {
        let (done, flushed) = mpsc::channel();
        _ = self.queue.send(Outgoing::Flush(done));
        _ = flushed.recv_timeout(FLUSH_PATIENCE);
    }
}
