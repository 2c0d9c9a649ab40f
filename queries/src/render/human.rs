//! Diagnostics for a terminal.

use std::fmt::Write;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use hdd_syntax::Place;
use rustc_hash::FxHashMap;

use super::escape::{printable, printable_but};
use super::{counted, position};
use crate::{Diagnostic, Severity};

/// For each code. The rest are only counted.
const SHOWN_WARNINGS: usize = 10;
const SHOWN_ERRORS: usize = 50;
/// A longer place is marked only at its start.
const MARKED_LINES: u32 = 6;
/// Places further apart get excerpts of their own.
const NEAR_LINES: u32 = 200;

/// The errors come last, where the eye falls.
pub(super) fn with_excerpts(diagnostics: &[Diagnostic], has_colour: bool) -> String {
    let renderer = if has_colour { Renderer::styled() } else { Renderer::plain() };
    let mut text = String::new();
    for (severity, room) in [(Severity::Warning, SHOWN_WARNINGS), (Severity::Error, SHOWN_ERRORS)] {
        let mut counts = FxHashMap::default();
        for diagnostic in diagnostics.iter().filter(|diagnostic| diagnostic.severity == severity) {
            let count = counts.entry(diagnostic.code).or_insert(0);
            *count += 1;
            if *count <= room {
                let _ = writeln!(text, "{}\n", renderer.render(&[group(diagnostic)]));
            }
        }
        for code in crate::Code::ALL {
            if let Some(count) = counts.get(code).filter(|&&count| count > room) {
                let more = counted(count - room, &format!("more `{}` {}", code.name(), severity.name()));
                let _ = writeln!(text, "note: {more} not shown; `--format short` lists them all\n");
            }
        }
    }
    text
}

pub(super) fn one_line(diagnostic: &Diagnostic) -> String {
    let (severity, code, message) = (diagnostic.severity.name(), diagnostic.code.name(), &diagnostic.message);
    let mut line = format!("{}: {severity}[{code}]: {message}", position(&diagnostic.place));
    if let Some(old) = diagnostic.related.first().filter(|_| diagnostic.code.is_pair()) {
        let _ = write!(line, " (the old value is at {})", position(&old.place));
    } else if let Some(help) = diagnostic.help.as_ref().filter(|help| help.starts_with("did you mean")) {
        let _ = write!(line, "; {help}");
    }
    printable(&line).into_owned() + "\n"
}

type Mark<'a> = (&'a Place, AnnotationKind, Option<&'a str>);

fn group(diagnostic: &Diagnostic) -> Group<'_> {
    let level = if diagnostic.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let primary = (&diagnostic.place, AnnotationKind::Primary, diagnostic.label.as_deref());
    let related = diagnostic.related.iter().map(|it| (&it.place, AnnotationKind::Context, Some(it.message.as_str())));
    let mut excerpts: Vec<Vec<Mark<'_>>> = Vec::new();
    for mark in std::iter::once(primary).chain(related).filter(|(place, ..)| !place.file.text.is_empty()) {
        let is_near = |first: &Place| first.file == mark.0.file && first.line().abs_diff(mark.0.line()) <= NEAR_LINES;
        match excerpts.iter_mut().find(|marks| is_near(marks[0].0)) {
            Some(marks) => marks.push(mark),
            None => excerpts.push(vec![mark]),
        }
    }
    Group::with_title(level.primary_title(printable(&diagnostic.message)).id(diagnostic.code.name()))
        .elements(excerpts.iter().map(|marks| excerpt(marks)))
        .elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(printable(note))))
        .elements(diagnostic.help.iter().map(|help| Level::HELP.message(printable(help))))
}

/// Hands over only the lines between the marks, which all lie in one file.
fn excerpt<'a>(marks: &[Mark<'a>]) -> Snippet<'a, Annotation<'a>> {
    let file = &marks[0].0.file;
    let line_end = |line: u32| file.line_starts().get(line as usize).map_or(file.text.len(), |&next| next as usize);
    let end_of = |place: &Place| {
        if file.line(place.end) - place.line() < MARKED_LINES {
            return place.end as usize;
        }
        place.start as usize + file.text[place.start as usize..line_end(place.line())].trim_end().len()
    };
    let first_line = marks.iter().map(|(place, ..)| place.line()).min().unwrap_or(1);
    let last_line = marks.iter().map(|(place, ..)| file.line(end_of(place) as u32)).max().unwrap_or(1);
    let start = file.line_starts()[first_line as usize - 1] as usize;
    // The renderer knows no lone CR as the end of a line.
    let lines = file.text[start..line_end(last_line)].split("\r\n").map(|part| part.replace('\r', "\n"));
    let text = lines.collect::<Vec<_>>().join("\r\n");
    // A sign may take more bytes than the character that it replaces.
    let shown = |end: usize| printable_but(&text[..end - start], &['\t', '\r', '\n']);
    let annotate = |&(place, kind, label): &Mark<'a>| {
        kind.span(shown(place.start as usize).len()..shown(end_of(place)).len()).label(label.map(printable))
    };
    Snippet::source(shown(start + text.len()).into_owned())
        .path(printable(&file.path.to_string_lossy()).into_owned())
        .line_start(first_line as usize)
        .annotations(marks.iter().map(annotate))
}
