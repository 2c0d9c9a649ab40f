//! Drives tower-lsp's service. Its own loop reorders messages, outlives `exit`, refuses a `shutdown`
//! with null parameters, and ends at a malformed body or a panic.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::Poll;

use hdd_queries::panic_message;
use serde_json::Value;
use tokio::sync::mpsc::UnboundedReceiver;
use tower_lsp::jsonrpc::{Error, Id, Request, Response};
use tower_lsp::{LanguageServer, LspService};
use tower_service::Service;

use crate::outbox::Outbox;
use crate::transport::Incoming;

/// Returns whether `shutdown` came before the end.
pub(crate) async fn run(
    mut service: LspService<impl LanguageServer>,
    mut inbox: UnboundedReceiver<Incoming>,
    outbox: &Outbox,
) -> bool {
    let mut was_shut_down = false;
    loop {
        let message = match inbox.recv().await {
            Some(Incoming::Message(message)) => message,
            Some(Incoming::Malformed) => {
                outbox.send(&Response::from_error(Id::Null, Error::parse_error()));
                continue;
            }
            Some(Incoming::End) | None => return was_shut_down,
        };
        let Some(request) = as_request(message, outbox) else { continue };
        if request.method() == "exit" {
            return was_shut_down;
        }
        was_shut_down |= request.method() == "shutdown";
        let (id, outbox) = (request.id().cloned(), outbox.clone());
        let mut handler = service.call(request);
        let mut answering = Box::pin(poll_fn(move |context| {
            let response = match catch_unwind(AssertUnwindSafe(|| handler.as_mut().poll(context))) {
                Ok(Poll::Pending) => return Poll::Pending,
                Ok(Poll::Ready(response)) => response.ok().flatten(),
                Err(panic) => id.clone().map(|id| Response::from_error(id, internal_error(&panic_message(&*panic)))),
            };
            response.iter().for_each(|response| outbox.send(response));
            Poll::Ready(())
        }));
        // Each handler runs up to its first `await` before the next message is looked at.
        if poll_fn(|context| Poll::Ready(answering.as_mut().poll(context))).await.is_pending() {
            tokio::spawn(answering);
        }
    }
}

/// Deals with any message that is no request or notification.
fn as_request(mut message: Value, outbox: &Outbox) -> Option<Request> {
    if message.get("method").is_none() && message.get("result").or(message.get("error")).is_some() {
        outbox.receive(&message);
        return None;
    }
    let takes_no_parameters = message["method"] == "shutdown";
    if let Some(fields) = message.as_object_mut() {
        fields.retain(|key, value| key != "params" || !(value.is_null() || takes_no_parameters));
    }
    let id = serde_json::from_value(message["id"].clone()).unwrap_or(Id::Null);
    let request = serde_json::from_value::<Request>(message).ok().filter(|request| !request.method().is_empty());
    if request.is_none() {
        outbox.send(&Response::from_error(id, Error::invalid_request()));
    }
    request
}

pub(crate) fn internal_error(fault: &str) -> Error {
    Error { message: format!("internal error: {fault}; this is a bug in hdd").into(), ..Error::internal_error() }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use serde_json::json;
    use tower_lsp::jsonrpc::Result;
    use tower_lsp::lsp_types::{InitializeParams, InitializeResult, InitializedParams};

    use super::*;

    struct Faulty;

    #[tower_lsp::async_trait]
    impl LanguageServer for Faulty {
        async fn initialize(&self, _: InitializeParams) -> Result<InitializeResult> {
            Ok(InitializeResult::default())
        }

        async fn initialized(&self, _: InitializedParams) {
            panic!("in a notification");
        }

        async fn shutdown(&self) -> Result<()> {
            Ok(())
        }
    }

    impl Faulty {
        async fn fail(&self) -> Result<()> {
            panic!("in a request");
        }
    }

    #[test]
    fn a_panic_in_a_handler_fails_only_its_request() {
        let (sender, inbox) = tokio::sync::mpsc::unbounded_channel();
        for message in [
            json!({"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {"capabilities": {}}}),
            json!({"jsonrpc": "2.0", "method": "initialized", "params": {}}),
            json!({"jsonrpc": "2.0", "id": 2, "method": "fail"}),
            json!({"jsonrpc": "2.0", "id": 3, "method": "shutdown"}),
        ] {
            assert!(sender.send(Incoming::Message(message)).is_ok());
        }
        drop(sender);
        let (mut reader, writer) = std::io::pipe().unwrap();
        let (service, _) = LspService::build(|_| Faulty).custom_method("fail", Faulty::fail).finish();
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        assert!(runtime.block_on(run(service, inbox, &Outbox::start(writer))));

        let mut output = String::new();
        reader.read_to_string(&mut output).unwrap();
        assert!(output.contains("internal error: in a request"), "{output}");
        assert!(output.ends_with(r#""result":null,"id":3}"#), "{output}");
    }
}
