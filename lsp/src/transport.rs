//! Reads messages. tower-lsp's own reader gives up at the first malformed one.

use std::io::{self, BufRead, Read};
use std::thread;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::mpsc::UnboundedSender;

const LENGTH_HEADER: &str = "content-length:";
const EDITOR_POLL: Duration = Duration::from_millis(500);

pub(crate) enum Incoming {
    Message(Value),
    Malformed,
    /// The input ended, or the editor's process did.
    End,
}

pub(crate) fn start_reading(inbox: UnboundedSender<Incoming>) {
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        while let Ok(message) = read_message(&mut input) {
            _ = inbox.send(message.map_or(Incoming::Malformed, Incoming::Message));
        }
        _ = inbox.send(Incoming::End);
    });
}

/// `None` for a message that cannot be understood. The next one can still be read.
fn read_message(input: &mut impl BufRead) -> io::Result<Option<Value>> {
    let (mut length, mut has_header) = (None, false);
    loop {
        let mut line = Vec::new();
        if input.read_until(b'\n', &mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let line = String::from_utf8_lossy(&line).trim().to_lowercase();
        if line.is_empty() && has_header {
            break;
        }
        has_header |= !line.is_empty();
        // After a wrong length, the rest of that body stands before the header.
        if let Some((_, number)) = line.rsplit_once(LENGTH_HEADER) {
            length = number.trim().parse::<u64>().ok();
        }
    }
    let mut body = Vec::new();
    input.take(length.unwrap_or(0)).read_to_end(&mut body)?;
    Ok(serde_json::from_str(&without_lone_surrogates(String::from_utf8_lossy(&body).into_owned())).ok())
}

/// An editor's text may hold half of a surrogate pair. To refuse it would lose an edit, so it becomes
/// U+FFFD, which is one UTF-16 unit as well.
fn without_lone_surrogates(mut json: String) -> String {
    let unit_at = |json: &str, at: usize| u16::from_str_radix(json.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let mut at = 0;
    while let Some(skipped) = json.as_bytes().get(at..).and_then(|rest| memchr::memchr(b'\\', rest)) {
        at += skipped;
        match unit_at(&json, at) {
            Some(0xd800..0xdc00) if matches!(unit_at(&json, at + 6), Some(0xdc00..0xe000)) => at += 12,
            Some(0xd800..0xe000) => json.replace_range(at..at + 6, "\\ufffd"),
            _ => at += 2,
        }
    }
    json
}

/// An editor that dies may leave its end of the pipe open in a child.
pub(crate) fn watch_editor(process: u32, inbox: UnboundedSender<Incoming>) {
    let Ok(process @ 1..) = libc::pid_t::try_from(process) else { return };
    // SAFETY: signal 0 sends nothing; it only asks whether the process exists.
    let is_alive = move || unsafe { libc::kill(process, 0) } == 0;
    // From inside a container, the editor's process is not visible at all.
    if is_alive() {
        thread::spawn(move || {
            while is_alive() {
                thread::sleep(EDITOR_POLL);
            }
            _ = inbox.send(Incoming::End);
        });
    }
}
