//! `--format sarif`: version 2.1.0, for code scanning.

use std::path::Path;

use hdd_syntax::Place;
use serde_json::{Value, json};

use super::{printable, printable_lines};
use crate::{Code, Diagnostic, Report};

pub(super) fn log(report: &Report) -> String {
    let driver = json!({
        "name": "hdd",
        "version": env!("CARGO_PKG_VERSION"),
        "rules": Code::ALL.iter().copied().map(rule).collect::<Vec<_>>(),
    });
    let notes: Vec<_> = report.notes.iter().map(|note| json!({"level": "note", "message": message(note)})).collect();
    let invocation = json!({
        "executionSuccessful": report.status() < 2,
        "exitCode": report.status(),
        "toolExecutionNotifications": notes,
    });
    let run = json!({
        "tool": {"driver": driver},
        "columnKind": "unicodeCodePoints",
        "invocations": [invocation],
        "results": report.diagnostics.iter().map(result).collect::<Vec<_>>(),
    });
    let log = json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]});
    format!("{log}\n")
}

fn rule(code: Code) -> Value {
    json!({
        "id": code.name(),
        "shortDescription": message(code.summary()),
        "help": {"text": code.explanation(), "markdown": code.explanation()},
        "defaultConfiguration": {"level": code.severity().name()},
    })
}

fn result(diagnostic: &Diagnostic) -> Value {
    let lines = std::iter::once(&diagnostic.message).chain(&diagnostic.notes).chain(&diagnostic.help);
    let related = diagnostic.related.iter().enumerate().map(|(id, related)| {
        json!({"id": id, "message": message(&related.message), "physicalLocation": location(&related.place)})
    });
    let mut primary = json!({"physicalLocation": location(&diagnostic.place)});
    if let Some(site) = &diagnostic.instruction {
        primary["logicalLocations"] = json!([{"name": site.function, "kind": "function"}]);
    }
    let mut result = json!({
        "ruleId": diagnostic.code.name(),
        "ruleIndex": diagnostic.code as usize,
        "level": diagnostic.severity.name(),
        "message": message(&lines.map(|line| printable(line)).collect::<Vec<_>>().join("\n")),
        "locations": [primary],
        "relatedLocations": related.collect::<Vec<_>>(),
    });
    if let Some(site) = &diagnostic.instruction {
        result["properties"] = json!({"instruction": site});
    }
    result
}

/// In a message, SARIF takes `{0}` for a placeholder and `[text](1)` for a link. Not every viewer drops the
/// backslash before a bracket, so brackets are left alone where no link can form.
fn message(text: &str) -> Value {
    let mut text = printable_lines(text).replace('{', "{{").replace('}', "}}");
    if text.contains("](") {
        text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    }
    json!({"text": text})
}

fn location(place: &Place) -> Value {
    let end = Place { start: place.end, ..place.clone() };
    json!({
        "artifactLocation": {"uri": uri(&place.file.path)},
        "region": {"startLine": place.line(), "startColumn": place.column(), "endLine": end.line(), "endColumn": end.column()},
    })
}

fn uri(path: &Path) -> String {
    let escape = |&byte: &u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let path = path.strip_prefix(".").unwrap_or(path);
    let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(escape).collect();
    if path.is_absolute() { format!("file://{escaped}") } else { escaped }
}
