//! A small client. It keeps its own copy of each text, and counts positions in its own way.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{HDD, Project};

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Editor {
    pub project: Project,
    /// All that the server has sent.
    pub log: Vec<Value>,
    pub capabilities: Value,
    server: Child,
    input: Option<ChildStdin>,
    output: Receiver<Value>,
    documents: HashMap<String, (i64, String)>,
    last_id: i64,
}

impl Editor {
    /// With these files on disk, and the first of them open.
    pub fn with(files: &[(&str, &str)]) -> Editor {
        let mut editor = Editor::start(Project::with(files), json!({}));
        editor.open(files[0].0);
        editor
    }

    /// `extra` is merged into the parameters of `initialize`.
    pub fn start(project: Project, extra: Value) -> Editor {
        let mut editor = Editor::spawn(project);
        let mut params = json!({"rootUri": editor.uri(""), "capabilities": {}});
        params.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
        params["capabilities"]["experimental"]["hddStatus"] = json!(true);
        editor.capabilities = editor.request("initialize", params)["capabilities"].take();
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn spawn(project: Project) -> Editor {
        let mut command = project.command(HDD, &["lsp", "--stdio"]);
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, mut reader) = (server.stdin.take(), BufReader::new(server.stdout.take().unwrap()));
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            let mut header = String::new();
            while reader.read_line(&mut header).unwrap() > 0 {
                let length = header.strip_prefix("Content-Length: ").unwrap().trim().parse::<usize>().unwrap();
                let mut body = vec![0; "\r\n".len() + length];
                reader.read_exact(&mut body).unwrap();
                _ = sender.send(serde_json::from_slice::<Value>(&body).unwrap());
                header.clear();
            }
        });
        let (log, capabilities, documents) = Default::default();
        Editor { project, log, capabilities, server, input, output, documents, last_id: 0 }
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.input.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn send_body(&mut self, body: &str) {
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send_body(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    /// Returns the request's id.
    pub fn send(&mut self, method: &str, params: Value) -> i64 {
        self.last_id += 1;
        self.send_body(&json!({"jsonrpc": "2.0", "id": self.last_id, "method": method, "params": params}).to_string());
        self.last_id
    }

    pub fn response(&mut self, id: i64) -> Value {
        let is_it = |message: &Value| message["id"] == id && message.get("method").is_none();
        self.log.iter().find(|message| is_it(message)).cloned().unwrap_or_else(|| self.wait_for(is_it))
    }

    #[track_caller]
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let id = self.send(method, params);
        let mut response = self.response(id);
        assert!(response["error"].is_null(), "{response}");
        response["result"].take()
    }

    /// Grants the server's requests meanwhile.
    pub fn wait_for(&mut self, is_it: impl Fn(&Value) -> bool) -> Value {
        loop {
            let message = self.output.recv_timeout(PATIENCE).unwrap_or_else(|it| panic!("{it} after {:#?}", self.log));
            if message.get("method").is_some() && message.get("id").is_some() {
                self.send_body(&json!({"jsonrpc": "2.0", "id": message["id"], "result": null}).to_string());
            }
            self.log.push(message.clone());
            if is_it(&message) {
                return message;
            }
        }
    }

    /// Waits until all that was sent has had its effect.
    pub fn settle(&mut self) {
        // Lenses wait for every diagnostic.
        let name = self.documents.keys().next().unwrap().clone();
        self.ask("codeLens", &name, json!({}));
    }

    pub fn exit_status(&mut self) -> i32 {
        let start = Instant::now();
        loop {
            if let Some(status) = self.server.try_wait().unwrap() {
                return status.code().unwrap();
            }
            assert!(start.elapsed() < PATIENCE, "the server still runs");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub fn hang_up(&mut self) {
        self.input = None;
    }

    pub fn uri(&self, name: &str) -> String {
        let path = self.project.root().canonicalize().unwrap().join(name);
        let escape = |byte: u8| match byte {
            b'!'..=b'~' => char::from(byte).to_string(),
            _ => format!("%{byte:02X}"),
        };
        format!("file://{}", path.to_str().unwrap().bytes().map(escape).collect::<String>())
    }

    pub fn open(&mut self, name: &str) {
        let text = self.project.read_text(name);
        let document = json!({"uri": self.uri(name), "languageId": "c", "version": 1, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
        self.documents.insert(name.to_owned(), (1, text));
    }

    pub fn close(&mut self, name: &str) {
        self.notify("textDocument/didClose", json!({"textDocument": {"uri": self.uri(name)}}));
        self.documents.remove(name);
    }

    pub fn configure(&mut self, options: Value) {
        self.notify("workspace/didChangeConfiguration", json!({"settings": {"hdd": options}}));
    }

    pub fn text(&self, name: &str) -> String {
        self.documents.get(name).map_or_else(|| self.project.read_text(name), |(_, text)| text.clone())
    }

    pub fn splice(&mut self, name: &str, bytes: Range<usize>, new: &str) {
        let range = json!({"start": self.position(name, bytes.start), "end": self.position(name, bytes.end)});
        self.documents.get_mut(name).unwrap().1.replace_range(bytes, new);
        self.send_change(name, json!({"range": range, "text": new}));
    }

    pub fn replace_whole(&mut self, name: &str, text: &str) {
        self.documents.get_mut(name).unwrap().1 = text.to_owned();
        self.send_change(name, json!({"text": text}));
    }

    fn send_change(&mut self, name: &str, change: Value) {
        self.documents.get_mut(name).unwrap().0 += 1;
        let document = json!({"uri": self.uri(name), "version": self.documents[name].0});
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": [change]}));
    }

    /// Replaces the first `old`.
    #[track_caller]
    pub fn edit(&mut self, name: &str, old: &str, new: &str) {
        let start = self.text(name).find(old).unwrap();
        self.splice(name, start..start + old.len(), new);
    }

    pub fn position(&self, name: &str, offset: usize) -> Value {
        let text = self.text(name);
        let line = text[..offset].rsplit('\n').next().unwrap();
        let is_utf8 = self.capabilities["positionEncoding"] == "utf-8";
        let character = if is_utf8 { line.len() } else { line.encode_utf16().count() };
        json!({"line": text[..offset].matches('\n').count(), "character": character})
    }

    pub fn offset(&self, name: &str, position: &Value) -> usize {
        let text = self.text(name);
        let line = text.split_inclusive('\n').take(position["line"].as_u64().unwrap() as usize).map(str::len).sum();
        (line..=text.len()).find(|&at| text.is_char_boundary(at) && self.position(name, at) == *position).unwrap()
    }

    pub fn text_in(&self, name: &str, range: &Value) -> String {
        self.text(name)[self.offset(name, &range["start"])..self.offset(name, &range["end"])].to_owned()
    }

    /// Sends a `textDocument/` request.
    #[track_caller]
    pub fn ask(&mut self, method: &str, name: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({"uri": self.uri(name)});
        self.request(&format!("textDocument/{method}"), params)
    }

    /// Likewise, with the cursor at the `$` of a piece of the text.
    #[track_caller]
    pub fn ask_at(&mut self, method: &str, name: &str, marked: &str) -> Value {
        let offset = self.text(name).find(&marked.replace('$', "")).unwrap() + marked.find('$').unwrap();
        let position = self.position(name, offset);
        let range = json!({"start": position, "end": position});
        self.ask(
            method,
            name,
            json!({"position": position, "range": range, "context": {"diagnostics": [], "triggerKind": 1}}),
        )
    }

    /// The parameters of each `publishDiagnostics` so far.
    pub fn published(&self, name: &str) -> Vec<Value> {
        let lists = self.log.iter().filter(|message| message["method"] == "textDocument/publishDiagnostics");
        lists.map(|message| message["params"].clone()).filter(|params| params["uri"] == self.uri(name)).collect()
    }

    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        self.settle();
        self.published(name).last().map_or(Vec::new(), |last| last["diagnostics"].as_array().unwrap().clone())
    }

    /// Each as its code, a colon, and the text that it marks.
    pub fn errors(&mut self, name: &str) -> Vec<String> {
        let errors = self.diagnostics(name).into_iter().filter(|it| it["severity"] == 1);
        errors.map(|it| format!("{}: {}", it["code"].as_str().unwrap(), self.text_in(name, &it["range"]))).collect()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        _ = self.server.kill();
        _ = self.server.wait();
    }
}

/// One text field of each item in a list.
pub fn each<'a>(list: &'a Value, pointer: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).unwrap().as_str().unwrap()).collect()
}
