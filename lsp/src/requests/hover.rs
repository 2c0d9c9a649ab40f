//! The type of the value under the cursor, its masks, and the proof or the witness.

use std::cmp::Reverse;
use std::fmt::Write;

use hdd_queries::render::quoted;
use hdd_queries::{Explanation, InputSet, Place, Relation, ShownLeak, Type, type_name};
use tower_lsp::lsp_types::{Hover, HoverContents, Position, Range};

use super::{cause_of, touches};
use crate::diagnostics::Pass;
use crate::markup::Markup;
use crate::text::contracts::{self, CLAUSES};
use crate::text::{Document, word_at};
use crate::view::{Answer, View};

pub(crate) fn at(view: &View, document: &Document, position: Position) -> Answer<Option<Hover>> {
    let (offset, encoding) = (view.offset(document, position), view.workspace.editor.encoding);
    let word = word_at(&document.text, offset);
    let word_range = encoding.span(&document.text, word.clone());
    let mut markup = Markup::new(!view.workspace.editor.wants_plain_text);
    if let Some(clause) = contracts::clause_before(document, word.start) {
        let known = CLAUSES.iter().find(|(keyword, ..)| clause.is_empty() && **keyword == document.text[word.clone()]);
        let Some((_, form, meaning)) = known else { return Ok(None) };
        markup.code(form).end_paragraph().sentence(meaning);
        return Ok(Some(hover(markup, word_range)));
    }
    let cursor = Cursor { view, document, offset, line: position.line.saturating_add(1), word };
    let (mut leaks, mut values) = (Vec::new(), Vec::new());
    for root in view.roots(document).into_iter().filter(|_| !document.is_config()) {
        leaks.extend(cursor.leak(root)?);
        values.extend(cursor.value(root)?);
    }
    // A helper may serve several entries, and the worst of them matters.
    let leak = leaks.into_iter().next();
    let value = values.into_iter().rev().max_by_key(|(value, _)| value.kind);
    let value = value.filter(|(value, _)| leak.as_ref().is_none_or(|(leak, _)| leak.formula != value.formula));
    let shown: Vec<(Explanation, Option<Range>)> = leak.into_iter().chain(value).collect();
    let Some((_, range)) = shown.first() else { return Ok(None) };
    for (number, (explanation, _)) in shown.iter().enumerate() {
        describe(if number == 0 { &mut markup } else { markup.rule() }, explanation);
    }
    Ok(Some(hover(markup, range.unwrap_or(word_range))))
}

/// An explanation, and the text that it is about if that is more than the word under the cursor.
type Found = Option<(Explanation, Option<Range>)>;

struct Cursor<'a> {
    view: &'a View,
    document: &'a Document,
    offset: usize,
    line: u32,
    word: std::ops::Range<usize>,
}

impl Cursor<'_> {
    fn is_on(&self, place: &Place) -> bool {
        touches(place, self.offset) && self.view.is_document(&place.file.path, self.document)
    }

    /// The value behind an error that is marked here, which may lie in a helper.
    fn leak(&self, root: &Document) -> Answer<Found> {
        let report = self.view.snapshot.check(&root.path, &Pass::Values.options())?;
        for error in report.diagnostics.iter().filter(|it| it.code.status() == 1) {
            let echoes = error.related.iter().filter(|it| it.kind != Relation::Context).map(|it| &it.place);
            let Some(marked) = std::iter::once(&error.place).chain(echoes).find(|place| self.is_on(place)) else {
                continue;
            };
            if let Some(cause) = cause_of(self.view, root, error)? {
                return Ok(Some((cause, Some(self.view.workspace.editor.encoding.range(marked)))));
            }
        }
        Ok(None)
    }

    /// The variable under the cursor, or else the smallest expression around it.
    fn value(&self, root: &Document) -> Answer<Found> {
        if let Some(place) = self.source_of_variable(root)? {
            let named = self
                .explain(root, &place)?
                .into_iter()
                .filter(|it| (it.place.start, it.place.end) == (place.start, place.end));
            if let Some(variable) = named.max_by_key(|it| it.kind) {
                return Ok(Some((variable, None)));
            }
        }
        let on_line = self.view.snapshot.explain(&root.path, &self.document.path, self.line)?;
        let around = on_line.into_iter().filter(|it| self.is_on(&it.expression));
        // The values of a macro all lie at its use, and the last is its result.
        let smallest = around.max_by_key(|it| (Reverse(it.expression.text().len()), it.kind));
        Ok(smallest.map(|it| {
            let range = self.view.workspace.editor.encoding.range(&it.expression);
            (it, Some(range))
        }))
    }

    /// The nearest assignment to the word under the cursor that precedes it in its function, or else the
    /// parameter of that name.
    fn source_of_variable(&self, root: &Document) -> Answer<Option<Place>> {
        let Cursor { view, document, word, .. } = self;
        let (name, before) = (&document.text[word.clone()], &document.text[..word.start]);
        if name.is_empty() || before.ends_with('.') || before.ends_with("->") {
            return Ok(None);
        }
        let precedes =
            |place: &Place| place.start as usize <= word.start && view.is_document(&place.file.path, document);
        let outline = view.snapshot.outline(&root.path)?;
        let (map, functions) = (&outline.unit.map, &outline.module.outline.functions);
        let Some(function) = functions.iter().rfind(|it| it.is_definition && precedes(&map.place(it.name.span))) else {
            return Ok(None);
        };
        let (report, start) = (view.values(root)?, map.place(function.name.span).start);
        let rows = report.functions.iter().flat_map(|function| function.values.iter().flatten());
        let places = rows.filter(|row| row.name.as_str() == name).map(|row| &row.place);
        // In `x = x ^ m`, the second `x` is not yet what the first becomes.
        let is_complete = |place: &Place| {
            place.start as usize == word.start
                || before.get(place.end as usize..).is_some_and(|it| it.contains([';', ',']))
        };
        let assigned =
            places.filter(|it| it.start > start && precedes(it) && is_complete(it)).max_by_key(|it| it.start);
        let parameter = || function.parameters.iter().find(|it| it.name.symbol.as_str() == name);
        let is_whole = !document.text[word.end..].trim_start().starts_with(['[', '.']) && !before.ends_with('*');
        Ok(assigned.cloned().or_else(|| parameter().filter(|_| is_whole).map(|it| map.place(it.name.span))))
    }

    fn explain(&self, root: &Document, place: &Place) -> Answer<Vec<Explanation>> {
        self.view.snapshot.explain(&root.path, &place.file.path, place.line())
    }
}

pub(super) fn meaning(kind: Type) -> &'static str {
    match kind {
        Type::Rud => "uniformly random",
        Type::Sid => "independent of the secrets",
        Type::Ukd => "not proved independent of the secrets",
    }
}

fn describe(markup: &mut Markup, it: &Explanation) {
    let verdict = if it.leak.is_some() { "it leaks" } else { meaning(it.kind) };
    markup.code(&it.name).sentence(" is ").bold(type_name(it.kind));
    markup.sentence(&format!(": {verdict} ({} bits, in `{}`)", it.bits, it.entry)).end_paragraph();
    let mut item = |label: &str, sentence: &str| _ = markup.item(label, sentence);
    // A hover is small, and the witness and the cause of a leak say the same.
    if it.formula != it.name && it.leak.is_none() {
        item("Value", &quoted(&it.formula));
    }
    if it.dom.count > 0 {
        item("Masked by", &list(&it.dom));
    }
    if it.supp.count > 0 && it.leak.is_none() {
        item("Depends on", &list(&it.supp));
    }
    match &it.leak {
        Some(leak) => item("Witness", leak.sentence.trim_start_matches("witness: ")),
        None => item(if it.kind == Type::Ukd { "Why" } else { "Proof" }, &it.reason),
    }
    if let Some((place, how)) = &it.loss {
        item(&format!("Cause, on line {}", place.line()), how);
    }
    if let Some(advice) = &it.advice {
        item("Help", &advice.message);
    }
    if let Some(leak) = &it.leak {
        markup.block(&histograms(leak));
    }
}

/// One row of bars for each choice of the secrets, with a column for each Hamming weight.
fn histograms(leak: &ShownLeak) -> String {
    const BARS: [char; 9] = ['·', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let weights = leak.histograms.iter().map(Vec::len).max().unwrap_or(0);
    let mut text = String::new();
    for (histogram, choice) in leak.histograms.iter().zip(&leak.choices) {
        let tallest = histogram.iter().copied().max().unwrap_or(0).max(1) as f64;
        let height = |weight| (8.0 * histogram.get(weight).copied().unwrap_or(0) as f64 / tallest).ceil() as usize;
        text.extend((0..weights).map(|weight| BARS[height(weight)]));
        _ = writeln!(text, "  weights 0 to {} if {}", weights.saturating_sub(1), choice.replace('`', ""));
    }
    text
}

fn list(inputs: &InputSet) -> String {
    let mut names: Vec<String> = inputs.names.iter().map(|name| quoted(name)).collect();
    names.extend((inputs.count > names.len()).then(|| format!("and {} more", inputs.count - inputs.names.len())));
    names.join(", ")
}

fn hover(markup: Markup, range: Range) -> Hover {
    Hover { contents: HoverContents::Markup(markup.finish()), range: Some(range) }
}
