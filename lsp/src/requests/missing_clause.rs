//! The clauses that would cover an input, and where to write one.

use hdd_queries::{Code, Diagnostic, EntryOutline, Outline, Place};
use tower_lsp::lsp_types::Location;

use super::code_action::Fix;
use crate::text::{Document, contracts, line_at, line_before, line_break, word_at};
use crate::view::{Answer, View};

pub(super) fn fixes(view: &View, root: &Document, error: &Diagnostic) -> Answer<Vec<Fix>> {
    let Some((cell, entry)) = uncovered_input(error) else { return Ok(Vec::new()) };
    let outline = view.snapshot.outline(&root.path)?;
    let Some(entry) = outline.entries.iter().find(|it| it.name.as_str() == entry) else { return Ok(Vec::new()) };
    let fix = |clause: String| {
        let (location, text) = in_config(view, &outline, entry, &clause).or_else(|| in_source(view, entry, &clause))?;
        Some(Fix { title: format!("Add `{clause}` to the contract of `{}`", entry.name), location, text })
    };
    Ok(clauses(&outline, entry, cell).into_iter().filter_map(fix).collect())
}

/// The cell that was read, such as `ctx->key[3]`, and the entry.
fn uncovered_input(error: &Diagnostic) -> Option<(&str, &str)> {
    let (cell, rest) = error.message.strip_prefix('`')?.split_once("` is read, but no clause of `")?;
    Some((cell, rest.split_once('`')?.0)).filter(|_| error.code == Code::Contract)
}

fn clauses(outline: &Outline, entry: &EntryOutline, cell: &str) -> Vec<String> {
    // Of a struct, only the member: other clauses may cover the others.
    let member = cell.rfind(['.', '>']).map_or(0, |at| at + 1);
    let whole = match member {
        0 => &cell[word_at(cell, cell.len() - cell.trim_start_matches(['*', '(']).len())],
        _ => &cell[..word_at(cell, member).end],
    };
    let element = format!("{whole}[");
    let mut written = entry.clauses.iter().map(Place::text);
    let is_partly_covered = written.any(|it| it.match_indices(&element).any(|(at, _)| word_at(it, at).start == at));
    let input = if is_partly_covered { cell } else { whole };
    let function = outline.module.outline.functions.iter().find(|it| it.symbol == entry.name && it.is_definition);
    let parameter = function.and_then(|it| it.parameters.iter().find(|it| it.name.symbol.as_str() == input));
    let sharings = parameter.map(|parameter| sharings(input, &parameter.ty)).unwrap_or_default();
    sharings.into_iter().chain(["random", "public", "secret"].map(|keyword| format!("{keyword} {input}"))).collect()
}

/// An array with a dimension of two to four may hold that many shares.
fn sharings(name: &str, ty: &str) -> Vec<String> {
    let lengths: Vec<&str> = ty.split('[').skip(1).map(|length| length.trim_end_matches(']')).collect();
    let sharing = |(dimension, length): (usize, &&str)| {
        let count = length.parse().ok().filter(|count| (2..=4).contains(count) && lengths.len() <= 2)?;
        let subscript = |share: usize, at: usize| if at == dimension { format!("[{share}]") } else { "[i]".to_owned() };
        let term = |share| name.to_owned() + &(0..lengths.len()).map(|at| subscript(share, at)).collect::<String>();
        Some(format!("shares {}", (0..count).map(term).collect::<Vec<_>>().join(" ^ ")))
    };
    lengths.iter().enumerate().filter_map(sharing).collect()
}

/// If `hdd.toml` has a table for the entry, its source is presumably not to be edited.
fn in_config(view: &View, outline: &Outline, entry: &EntryOutline, clause: &str) -> Option<(Location, String)> {
    let path = outline.config.as_ref()?;
    let config = view.snapshot.text(path)?;
    let (_, table) = contracts::entry_tables(&config).into_iter().find(|(name, _)| *name == entry.name.as_str())?;
    let (offset, text) = match contracts::contract_value(&config, &table) {
        None => (table.start, format!("{}contract = [\"{clause}\"]", line_break(&config))),
        Some(equals) => {
            let value = config[equals..].trim_start();
            let inside = config.len() - value.trim_start_matches(['"', '\'']).len();
            match value.strip_prefix('[') {
                Some(items) if items.trim_start().starts_with(']') => (inside + 1, format!("\"{clause}\"")),
                Some(_) => (inside + 1, format!("\"{clause}\", ")),
                None => (inside, format!("{clause}; ")),
            }
        }
    };
    let range = view.workspace.editor.encoding.span(&config, offset..offset);
    Some((Location::new(view.uri(path)?, range), text))
}

/// Just above the definition, which may start some lines before its name.
fn in_source(view: &View, entry: &EntryOutline, clause: &str) -> Option<(Location, String)> {
    let text = &entry.place.file.text;
    let mut line = line_at(text, entry.place.start as usize);
    while let Some(previous) = line_before(text, &line) {
        let code = text[previous.clone()].trim();
        if code.is_empty() || code.starts_with('#') || code.contains("//") || code.ends_with([';', '}', '/']) {
            break;
        }
        line = previous;
    }
    let location = view.location(&Place::new(entry.place.file.clone(), line.start, line.start))?;
    Some((location, format!("// hdd: {clause}{}", line_break(text))))
}
