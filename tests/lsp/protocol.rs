//! Framing, lifetime, positions and cancellation.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::editor::Editor;
use crate::support::{Project, flat_keccak};
use crate::{GADGET, LEAK, LEAKY_ORDER, SAFE_ORDER, leaky_gadget};

#[test]
fn positions_count_in_the_agreed_encoding_with_either_line_break() {
    let name = "my gadgets/größe 1.c";
    for (offered, chosen) in [(json!(null), "utf-16"), (json!(["utf-16"]), "utf-16"), (json!(["utf-8"]), "utf-8")] {
        for line_break in ["\n", "\r\n"] {
            let text = GADGET.replace("uint32_t cross", "/* é ⊕ 😀 */ uint32_t cross").replace('\n', line_break);
            let capabilities = json!({"general": {"positionEncodings": offered}});
            let mut editor = Editor::start(Project::with(&[(name, &text)]), json!({"capabilities": capabilities}));
            assert_eq!(editor.capabilities["positionEncoding"], chosen);
            editor.open(name);
            editor.edit(name, "😀", "😀😀");
            editor.edit(name, SAFE_ORDER, LEAKY_ORDER);
            assert_eq!(editor.errors(name), [format!("unmasked: {LEAK}")]);
            let hover = editor.ask_at("hover", name, "$cross =");
            assert_eq!(editor.text_in(name, &hover["range"]), "cross");
        }
    }
}

#[test]
fn a_byte_order_mark_is_no_error() {
    let mut editor = Editor::with(&[("a.c", &format!("\u{feff}{}", leaky_gadget()))]);
    assert_eq!(editor.errors("a.c"), [format!("unmasked: {LEAK}")]);
}

#[test]
fn odd_edits_are_taken_as_the_protocol_says() {
    let mut editor = Editor::with(&[("a.c", GADGET)]);
    let at = |line: u32, character: u32| json!({"line": line, "character": character});
    let changes = json!([
        {"range": {"start": at(6, 21), "end": at(6, 4_000_000)}, "text": format!("{LEAKY_ORDER};")},
        {"range": {"start": at(999, 0), "end": at(u32::MAX, u32::MAX)}, "text": "// HALF\n"},
    ]);
    let params = json!({"textDocument": {"uri": editor.uri("a.c"), "version": 2}, "contentChanges": changes});
    let message = json!({"jsonrpc": "2.0", "method": "textDocument/didChange", "params": params});
    editor.send_body(&message.to_string().replace("HALF", r"\ud83d \\ud83d \ud83d\ude00"));
    let errors: Vec<Value> = editor.diagnostics("a.c").into_iter().filter(|it| it["severity"] == 1).collect();
    assert_eq!(errors.len(), 1);
    assert_eq!(errors[0]["range"], json!({"start": at(6, 21), "end": at(6, 42)}));
    assert_eq!(editor.ask("hover", "a.c", json!({"position": at(u32::MAX, 7)})), Value::Null);
    assert_eq!(editor.ask("hover", "unopened.c", json!({"position": at(0, 0)})), Value::Null);
}

#[test]
fn a_request_sees_every_edit_before_it() {
    let mut editor = Editor::with(&[("a.c", GADGET)]);
    for round in 0..20 {
        for letter in format!("n{round}_").chars().rev() {
            editor.edit("a.c", "a1 = a[1], ", &format!("a1 = a[1], {letter}"));
        }
        editor.edit("a.c", &format!("n{round}_"), &format!("n{round}_ = a0, "));
        let hover = editor.ask_at("hover", "a.c", &format!("$n{round}_"));
        assert!(hover["contents"]["value"].as_str().unwrap().starts_with(&format!("`n{round}_` is **RUD**")));
    }
}

#[test]
fn shutdown_takes_null_and_exit_ends_the_server() {
    let mut editor = Editor::with(&[("a.c", GADGET)]);
    assert_eq!(editor.request("shutdown", Value::Null), Value::Null);
    let late = editor.send("textDocument/codeLens", json!({"textDocument": {"uri": editor.uri("a.c")}}));
    assert_eq!(editor.response(late)["error"]["code"], -32600);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.exit_status(), 0);

    let mut editor = Editor::with(&[("a.c", GADGET)]);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.exit_status(), 1);
}

#[test]
fn a_malformed_message_gets_an_error_and_the_next_an_answer() {
    let mut editor = Editor::with(&[("a.c", &leaky_gadget())]);
    let bodies = [("{\"jsonrpc\": ", -32700), ("", -32700), ("[1]", -32600), ("{\"jsonrpc\": \"2.0\"}", -32600)];
    for (body, code) in bodies {
        editor.send_body(body);
        assert_eq!(editor.wait_for(|message| message.get("error").is_some())["error"]["code"], code, "{body}");
    }
    for frame in [&b"Content-Length: many\r\n\r\n"[..], b"Content-Length: 2\r\n\r\n\xff\xfe{\"too\": \"long\"}"] {
        editor.write(frame);
        assert_eq!(editor.wait_for(|message| message.get("error").is_some())["error"]["code"], -32700);
    }
    for (method, code) in [("textDocument/hover", -32602), ("no/such", -32601)] {
        let id = editor.send(method, json!({"position": "here"}));
        assert_eq!(editor.response(id)["error"]["code"], code);
    }
    assert_eq!(editor.errors("a.c").len(), 1);
}

#[test]
fn nothing_is_answered_before_initialize() {
    let mut editor = Editor::spawn(Project::with(&[("a.c", GADGET)]));
    editor.open("a.c");
    let id = editor.send("hdd/assembly", json!({"textDocument": {"uri": editor.uri("a.c")}}));
    assert_eq!(editor.response(id)["error"]["code"], -32002);
}

#[test]
fn the_server_ends_with_its_input_or_its_editor() {
    let mut editor = Editor::with(&[("keccak.c", &flat_keccak(24))]);
    editor.hang_up();
    assert_eq!(editor.exit_status(), 1);

    let mut parent = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
    let mut editor = Editor::start(Project::with(&[("a.c", GADGET)]), json!({"processId": parent.id()}));
    editor.open("a.c");
    editor.settle();
    parent.wait().unwrap();
    assert_eq!(editor.exit_status(), 1);
}

/// A loop that takes the tracer far longer than any test should wait.
const SLOW: &str = "\
// hdd: shares a[0] ^ a[1]
unsigned slow(const unsigned a[2]) {
    unsigned n = 0;
    for (unsigned long i = 0; i < 1ul << 40; i++) n += i;
    return n ^ a[0];
}
";

#[test]
fn long_work_shows_progress_and_gives_way() {
    let entries: String = (0..200).map(|number| SLOW.replace("slow", &format!("slow{number}"))).collect();
    let capabilities = json!({"window": {"workDoneProgress": true}});
    let mut editor = Editor::start(Project::with(&[("a.c", &entries)]), json!({"capabilities": capabilities}));
    editor.open("a.c");
    let begun = editor.wait_for(|message| message["params"]["value"]["kind"] == "begin");
    assert_eq!(begun["params"]["value"]["title"], "hdd: a.c");

    assert!(!editor.ask_at("completion", "a.c", "hdd: $shares").is_null());
    let params = json!({"textDocument": {"uri": editor.uri("a.c")}});
    let [cancelled, overtaken] = [0, 1].map(|_| editor.send("textDocument/codeLens", params.clone()));
    editor.notify("$/cancelRequest", json!({"id": cancelled}));
    assert_eq!(editor.response(cancelled)["error"]["code"], -32800);
    editor.replace_whole("a.c", &leaky_gadget());
    assert_eq!(editor.response(overtaken)["error"]["code"], -32801);

    assert_eq!(editor.errors("a.c").len(), 1);
    assert!(editor.published("a.c").iter().all(|list| list["version"] == 2));
    let count = |kind: &str| editor.log.iter().filter(|it| it["params"]["value"]["kind"] == kind).count();
    assert_eq!(count("begin"), count("end"));
}
