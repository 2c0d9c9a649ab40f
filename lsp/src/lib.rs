//! The language server: `hdd lsp`. This is the only crate that knows the protocol.
//!
//! | module | job |
//! |---|---|
//! | `transport`, `dispatch` | bytes to messages, and messages to tower-lsp in their order of arrival |
//! | `server` | the handlers. They keep the documents, and never block. |
//! | `engine` | owns the session, and runs one query at a time, the most urgent first |
//! | `diagnostics`, `requests` | the answers, each computed from a `View` |
//! | `markup` | Markdown and plain text, with the source escaped |
//! | `text` | positions, edits, and what can be read off a text that may not parse |

mod diagnostics;
mod dispatch;
mod engine;
mod markup;
mod options;
mod outbox;
mod requests;
mod server;
mod text;
mod transport;
mod view;

use std::io;

use tower_lsp::LspService;

use crate::outbox::Outbox;
use crate::server::Server;

/// Serves on standard input and output until the editor leaves.
///
/// Returns the exit status: 0 if `shutdown` came first, and otherwise 1.
pub fn serve() -> io::Result<u8> {
    let (sender, inbox) = tokio::sync::mpsc::unbounded_channel();
    let outbox = Outbox::start(io::stdout());
    transport::start_reading(sender.clone());
    // The engine's thread cannot wait on tower-lsp's `Client`, so all output goes through the outbox.
    let (service, _) = LspService::build(|_| Server::new(outbox.clone(), sender))
        .custom_method("hdd/assembly", Server::assembly)
        .finish();
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let was_shut_down = runtime.block_on(dispatch::run(service, inbox, &outbox));
    outbox.flush();
    Ok(u8::from(!was_shut_down))
}
