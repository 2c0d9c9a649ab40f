//! Inside a contract: the keywords, then the names that a clause can take.

use std::collections::HashSet;

use hdd_queries::Outline;
use tower_lsp::lsp_types::{CompletionItem, CompletionItemKind as Kind, CompletionResponse, Documentation};

use super::outlines;
use crate::text::contracts::{self, CLAUSES};
use crate::text::{Document, line_at, word_at};
use crate::view::{Answer, View};

pub(crate) fn at(view: &View, document: &Document, offset: usize) -> Answer<Option<CompletionResponse>> {
    let Some(clause) = contracts::clause_before(document, offset) else { return Ok(None) };
    let typed = &clause[..word_at(clause, clause.len()).start];
    let keyword = &typed[word_at(typed, 0)];
    let mut items = Vec::new();
    if typed.is_empty() {
        items.extend(CLAUSES.iter().map(|&(keyword, form, meaning)| CompletionItem {
            documentation: Some(Documentation::String(meaning.into())),
            ..item(keyword, Kind::KEYWORD, form)
        }));
    } else if keyword == "allow" {
        // In a comment, what follows is mostly the reason for a statement.
        match typed.split_whitespace().collect::<Vec<_>>()[..] {
            [_] if document.is_config() => items.extend(functions(view, document, "()")?),
            [_, call] if call.ends_with("()") => items.push(item("in", Kind::KEYWORD, "in caller()")),
            [_, call, "in"] if call.ends_with("()") => items.extend(functions(view, document, "()")?),
            _ => return Ok(None),
        }
    } else if typed.ends_with('.') || typed.ends_with("->") {
        return Ok(None);
    } else if keyword == "fix" && typed.trim_end().ends_with('=') {
        items.extend(functions(view, document, "")?);
    } else if ![keyword, "random each"].contains(&typed.trim_end()) && typed.trim_end().ends_with(ends_operand) {
        items.extend(["public", "random"].contains(&keyword).then(|| item("in", Kind::KEYWORD, "in 0..=12")));
    } else {
        for outline in outlines(view, document)? {
            items.extend(names(view, document, offset, &outline, keyword));
        }
        if typed.trim_end() == "random" {
            items.push(item("each", Kind::KEYWORD, "random each REGISTER"));
        }
        if keyword == "shares" {
            items.extend(["rotl", "rotr"].map(|name| item(name, Kind::FUNCTION, &format!("{name}(share, bits)"))));
        }
    }
    let mut seen = HashSet::new();
    items.retain(|item| seen.insert(item.label.clone()));
    items.iter_mut().enumerate().for_each(|(number, item)| item.sort_text = Some(format!("{number:05}")));
    Ok(Some(CompletionResponse::Array(items)))
}

fn ends_operand(last: char) -> bool {
    last.is_alphanumeric() || "_])".contains(last)
}

fn functions(view: &View, document: &Document, suffix: &str) -> Answer<Vec<CompletionItem>> {
    let mut items = Vec::new();
    for outline in outlines(view, document)? {
        let names = outline.module.outline.functions.iter().map(|function| function.name.symbol);
        items.extend(names.map(|name| item(&format!("{name}{suffix}"), Kind::FUNCTION, "a function")));
    }
    Ok(items)
}

fn names(view: &View, document: &Document, offset: usize, outline: &Outline, keyword: &str) -> Vec<CompletionItem> {
    let (map, declared) = (&outline.unit.map, &outline.module.outline);
    let owner = if document.is_config() {
        let table = contracts::entry_tables(&document.text).into_iter().rfind(|(_, table)| table.start <= offset);
        let named =
            declared.functions.iter().filter(|it| table.as_ref().is_some_and(|(name, _)| it.symbol.as_str() == *name));
        named.max_by_key(|function| function.is_definition)
    } else {
        // A contract stands above its function, in its parameter list, or at the end of one of those lines.
        let line = line_at(&document.text, offset);
        declared.functions.iter().find(|function| {
            let last = map.place(function.parameters.last().map_or(function.name, |last| last.name).span);
            last.end as usize >= line.start && view.is_document(&last.file.path, document)
        })
    };
    let parameters = owner.iter().flat_map(|function| &function.parameters);
    let mut items: Vec<_> =
        parameters.clone().map(|it| item(it.name.symbol.as_str(), Kind::VARIABLE, &it.ty)).collect();
    if keyword != "alias" {
        items.extend(declared.globals.iter().map(|global| item(global.symbol.as_str(), Kind::VARIABLE, "a global")));
    }
    if ["random", "public"].contains(&keyword) {
        let pointers = parameters.filter(|parameter| parameter.ty.contains("(*)("));
        items.extend(pointers.map(|it| item(&format!("{}()", it.name.symbol), Kind::FUNCTION, "what each call gives")));
        let is_entry = |name| outline.entries.iter().any(|entry| entry.name == name);
        for function in declared.functions.iter().filter(|function| !is_entry(function.symbol)) {
            let is_output = |ty: &str| ty.contains(['*', '[']) && !ty.starts_with("const ");
            let call = match &function.parameters[..] {
                [] => String::new(),
                [out] if is_output(&out.ty) => format!("*{}", out.name.symbol),
                [out, count] if is_output(&out.ty) => format!("{}[{}]", out.name.symbol, count.name.symbol),
                _ => continue,
            };
            items.push(item(&format!("{}({call})", function.name.symbol), Kind::FUNCTION, "what each call gives"));
        }
    }
    items
}

fn item(label: &str, kind: Kind, detail: &str) -> CompletionItem {
    CompletionItem { kind: Some(kind), ..CompletionItem::new_simple(label.into(), detail.into()) }
}
