//! The handlers. Each edit is applied here at once; all that takes time is passed to the engine.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use serde_json::Value;
use tokio::sync::mpsc::UnboundedSender;
use tower_lsp::LanguageServer;
use tower_lsp::jsonrpc::{Error, ErrorCode, Result};
use tower_lsp::lsp_types::*;

use crate::engine::{Event, Handle, Urgency};
use crate::options::{Editor, Options};
use crate::outbox::Outbox;
use crate::requests::assembly::{self, Assembly, AssemblyParams};
use crate::requests::inlay_hints::{self, LastComplete};
use crate::requests::{code_action, code_lens, completion, definition, hover};
use crate::text::{Document, contracts};
use crate::transport::{self, Incoming};
use crate::view::{Answer, View};

const REQUEST_FAILED: ErrorCode = ErrorCode::ServerError(-32803);

pub(crate) struct Server {
    outbox: Outbox,
    inbox: UnboundedSender<Incoming>,
    documents: DashMap<Url, Arc<Document>>,
    last_complete: Arc<LastComplete>,
    started: OnceLock<Started>,
}

struct Started {
    engine: Handle,
    editor: Editor,
    directory: PathBuf,
}

#[tower_lsp::async_trait]
impl LanguageServer for Server {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        let editor = Editor::new(&params.capabilities);
        let folders = params.workspace_folders.iter().flatten().map(|folder| &folder.uri);
        let directory = folders.chain(&params.root_uri).find_map(|uri| uri.to_file_path().ok());
        let directory = directory.or_else(|| std::env::current_dir().ok()).unwrap_or_else(|| "/".into());
        let engine = Handle::start(directory.clone(), editor, self.outbox.clone());
        _ = self.started.set(Started { engine, editor, directory });
        params.initialization_options.iter().for_each(|options| self.configure(options));
        params.process_id.into_iter().for_each(|process| transport::watch_editor(process, self.inbox.clone()));
        let server_info = ServerInfo { name: "hdd".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
        Ok(InitializeResult { capabilities: capabilities(editor), server_info: Some(server_info) })
    }

    async fn shutdown(&self) -> Result<()> {
        self.started().engine.send(Event::Stopped);
        Ok(())
    }

    async fn did_open(&self, params: DidOpenTextDocumentParams) {
        let document = Arc::new(Document::open(params.text_document, &self.started().directory));
        self.documents.insert(document.uri.clone(), document.clone());
        self.started().engine.send(Event::Opened(document));
    }

    async fn did_change(&self, params: DidChangeTextDocumentParams) {
        let Some(mut open) = self.documents.get_mut(&params.text_document.uri) else { return };
        let document = Arc::make_mut(&mut open);
        document.version = params.text_document.version;
        let shifts = document.edit(params.content_changes, self.started().editor.encoding);
        self.started().engine.send(Event::Edited(open.clone(), shifts));
    }

    async fn did_close(&self, params: DidCloseTextDocumentParams) {
        if let Some((uri, document)) = self.documents.remove(&params.text_document.uri) {
            self.last_complete.remove(&uri);
            self.started().engine.send(Event::Closed(document));
        }
    }

    async fn did_save(&self, _: DidSaveTextDocumentParams) {
        self.started().engine.send(Event::DiskChanged);
    }

    async fn did_change_watched_files(&self, _: DidChangeWatchedFilesParams) {
        self.started().engine.send(Event::DiskChanged);
    }

    async fn did_change_configuration(&self, params: DidChangeConfigurationParams) {
        self.configure(&params.settings);
    }

    async fn hover(&self, params: HoverParams) -> Result<Option<Hover>> {
        let TextDocumentPositionParams { text_document, position } = params.text_document_position_params;
        self.ask(&text_document.uri, Urgency::Values, move |view, it| hover::at(view, it, position)).await
    }

    async fn inlay_hint(&self, params: InlayHintParams) -> Result<Option<Vec<InlayHint>>> {
        let (range, last_complete) = (params.range, self.last_complete.clone());
        let work = move |view: &View, it: &Document| inlay_hints::within(view, it, range, &last_complete).map(Some);
        self.ask(&params.text_document.uri, Urgency::Values, work).await
    }

    async fn code_lens(&self, params: CodeLensParams) -> Result<Option<Vec<CodeLens>>> {
        self.ask(&params.text_document.uri, Urgency::Pairs, |view, it| code_lens::all(view, it).map(Some)).await
    }

    async fn code_action(&self, params: CodeActionParams) -> Result<Option<CodeActionResponse>> {
        let (range, kinds) = (params.range, params.context.only);
        if kinds.is_some_and(|kinds| !kinds.iter().any(|kind| ["", "quickfix"].contains(&kind.as_str()))) {
            return Ok(None);
        }
        let work = move |view: &View, it: &Document| code_action::within(view, it, range).map(Some);
        self.ask(&params.text_document.uri, Urgency::Values, work).await
    }

    async fn completion(&self, params: CompletionParams) -> Result<Option<CompletionResponse>> {
        self.ask_in_contract(params.text_document_position, completion::at).await
    }

    async fn goto_definition(&self, params: GotoDefinitionParams) -> Result<Option<GotoDefinitionResponse>> {
        self.ask_in_contract(params.text_document_position_params, definition::at).await
    }
}

impl Server {
    pub fn new(outbox: Outbox, inbox: UnboundedSender<Incoming>) -> Server {
        Server { outbox, inbox, documents: DashMap::new(), last_complete: Arc::default(), started: OnceLock::new() }
    }

    pub async fn assembly(&self, params: AssemblyParams) -> Result<Assembly> {
        let work = move |view: &View, it: &Document| assembly::build(view, it, params.entry.as_deref()).map(Some);
        let answer = self.ask(&params.text_document.uri, Urgency::Build, work).await?;
        let answer = answer.unwrap_or_else(|| Err("the file is not open".to_owned()));
        answer.map_err(|message| Error { code: REQUEST_FAILED, message: message.into(), data: None })
    }

    fn started(&self) -> &Started {
        self.started.get().expect("tower-lsp passes nothing on before `initialize`")
    }

    fn configure(&self, value: &Value) {
        match Options::read(value) {
            Ok(Some(options)) => self.started().engine.send(Event::Configured(options)),
            Ok(None) => {}
            Err(message) => self.outbox.warn(message),
        }
    }

    /// A document that is not open has no answer.
    async fn ask<T: Send + 'static>(
        &self,
        uri: &Url,
        urgency: Urgency,
        work: impl Fn(&View, &Document) -> Answer<Option<T>> + Send + Sync + 'static,
    ) -> Result<Option<T>> {
        let Some(document) = self.documents.get(uri).map(|open| open.clone()) else { return Ok(None) };
        self.started().engine.ask(document, urgency, work).await
    }

    /// Ordinary C is left to other servers, and costs the engine nothing.
    async fn ask_in_contract<T: Send + 'static>(
        &self,
        params: TextDocumentPositionParams,
        work: fn(&View, &Document, usize) -> Answer<Option<T>>,
    ) -> Result<Option<T>> {
        let uri = &params.text_document.uri;
        let offset = self.documents.get(uri).and_then(|document| {
            let offset = self.started().editor.encoding.offset(&document.text, params.position);
            contracts::clause_before(&document, offset).map(|_| offset)
        });
        let Some(offset) = offset else { return Ok(None) };
        self.ask(uri, Urgency::Outline, move |view, document| work(view, document, offset)).await
    }
}

fn capabilities(editor: Editor) -> ServerCapabilities {
    ServerCapabilities {
        position_encoding: Some(editor.encoding.kind()),
        text_document_sync: Some(TextDocumentSyncCapability::Options(TextDocumentSyncOptions {
            open_close: Some(true),
            change: Some(TextDocumentSyncKind::INCREMENTAL),
            save: Some(true.into()),
            ..TextDocumentSyncOptions::default()
        })),
        hover_provider: Some(true.into()),
        inlay_hint_provider: Some(OneOf::Left(true)),
        code_lens_provider: Some(CodeLensOptions { resolve_provider: Some(false) }),
        code_action_provider: Some(CodeActionProviderCapability::Options(CodeActionOptions {
            code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]),
            ..CodeActionOptions::default()
        })),
        // Editors do not complete by themselves in a comment.
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(vec![" ".into()]),
            ..CompletionOptions::default()
        }),
        definition_provider: Some(OneOf::Left(true)),
        ..ServerCapabilities::default()
    }
}
