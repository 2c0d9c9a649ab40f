//! Finds contracts in a text. The parser cannot help here: a clause that is being typed does not parse.

use std::ops::Range;

use super::{Document, line_at};

/// Each keyword, with its form and its meaning.
pub(crate) const CLAUSES: [(&str, &str, &str); 7] = [
    ("shares", "shares a[0] ^ a[1]", "The expression equals a secret. Each share after the first is uniform."),
    (
        "random",
        "random m, draw()",
        "Uniform over its type, and independent of all other inputs. `random each` is fresh on every read.",
    ),
    ("public", "public n in 0..=12", "Known to the attacker. With a range, the built function traps outside it."),
    ("secret", "secret key", "A secret with no mask."),
    (
        "fix",
        "fix n = 2",
        "Specialises the function for this value of a parameter, global or function pointer. It traps on any other.",
    ),
    ("alias", "alias out = in", "The two pointers may be equal. The proof covers both cases."),
    (
        "allow",
        "allow REASON",
        "This statement unmasks on purpose. Outside a function, `allow f() REASON` says so of each call of `f`.",
    ),
];

/// The part of a contract that precedes an offset, from the start of its clause.
pub(crate) fn clause_before(document: &Document, offset: usize) -> Option<&str> {
    let text = &document.text;
    let contract = if document.is_config() { string_before(text, offset) } else { comment_before(text, offset) }?;
    let mut start = 0;
    for (at, separator) in contract.match_indices([';', '\n']) {
        let clause = undecorated(&contract[start..at]).trim_end();
        let is_open = separator == "\n" && clause.ends_with([',', '^', '+', '-', '=', '(', '[', '%', '&']);
        let is_in_reason =
            clause.starts_with("allow") && !clause.contains("()") && after_marker(&contract[at + 1..]).is_none();
        if !is_open && !is_in_reason {
            start = at + 1;
        }
    }
    Some(undecorated(&contract[start..]))
}

/// Also one whose marker lacks its colon, which is an error that the user must see.
pub(crate) fn has_contract_comment(text: &str) -> bool {
    let words = ["hdd", "HDD"].into_iter().flat_map(|word| memchr::memmem::find_iter(text.as_bytes(), word));
    words.map(|at| at + "hdd".len()).any(|end| match text[end..].strip_prefix(' ') {
        Some(rest) => {
            CLAUSES.iter().any(|(keyword, ..)| rest.strip_prefix(keyword).is_some_and(|it| it.starts_with(' ')))
        }
        None => text[end..].starts_with(':') && comment_before(text, end + 1).is_some(),
    })
}

/// What stands between `hdd:` and an offset in the same comment.
fn comment_before(text: &str, offset: usize) -> Option<&str> {
    let line = &text[line_at(text, offset).start..offset];
    let block = || {
        let start = memchr::memmem::rfind(&text.as_bytes()[..offset], b"/*")?;
        Some(&text[start..offset]).filter(|comment| !comment.contains("*/"))
    };
    line.find("//")
        .and_then(|start| after_marker(&line[start..]))
        .or_else(|| after_marker(block()?).or_else(|| after_marker(line)))
}

fn after_marker(comment: &str) -> Option<&str> {
    let body = comment.trim_start_matches(['/', '*', '!', '<', '@', '\\', ' ', '\t', '\r', '\n']);
    body.strip_prefix("hdd").or_else(|| body.strip_prefix("HDD"))?.trim_start_matches(' ').strip_prefix(':')
}

fn undecorated(clause: &str) -> &str {
    after_marker(clause).unwrap_or(clause).trim_start_matches(['*', ' ', '\t', '\r', '\n'])
}

/// What stands between the opening quote and an offset, in a string under a `contract` key.
fn string_before(config: &str, offset: usize) -> Option<&str> {
    let key = config[..offset].lines().rev().find_map(key_of)?;
    let line = &config[line_at(config, offset).start..offset];
    let mut open: Option<(usize, char)> = None;
    for (at, character) in line.char_indices() {
        match open {
            None if character == '#' => return None,
            None if matches!(character, '"' | '\'') => open = Some((at, character)),
            Some((_, quote)) if character == quote => open = None,
            _ => {}
        }
    }
    open.filter(|_| key == "contract").map(|(at, _)| &line[at + 1..])
}

fn key_of(line: &str) -> Option<&str> {
    let key = line.split_once('=')?.0.trim();
    (!key.is_empty() && key.chars().all(char::is_alphabetic)).then_some(key)
}

/// Each `[entry.NAME]` of an `hdd.toml`, with the bytes from the end of that line to the next table.
pub(crate) fn entry_tables(config: &str) -> Vec<(&str, Range<usize>)> {
    let (mut tables, mut start) = (Vec::<(&str, Range<usize>)>::new(), 0);
    for line in config.split_inclusive('\n') {
        if let Some((name, _)) = line.trim_start().strip_prefix("[entry.").and_then(|rest| rest.split_once(']')) {
            tables.last_mut().into_iter().for_each(|(_, table)| table.end = start);
            tables.push((name.trim_matches([' ', '"']), start + line.trim_end().len()..config.len()));
        }
        start += line.len();
    }
    tables
}

/// The offset just after the `=` of the `contract` key in a table.
pub(crate) fn contract_value(config: &str, table: &Range<usize>) -> Option<usize> {
    let mut start = table.start;
    for line in config[table.clone()].split_inclusive('\n') {
        if key_of(line) == Some("contract") {
            return Some(start + line.find('=')? + 1);
        }
        start += line.len();
    }
    None
}
