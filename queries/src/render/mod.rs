//! Reports and explanations as text.

mod escape;
mod explanation;
mod human;
mod json;
mod sarif;
mod summary;
mod svg;

pub use escape::{printable, printable_lines, quoted};
pub use explanation::explanation;
pub use svg::svg;

use crate::{Report, Stats};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// With excerpts of the source.
    #[default]
    Human,
    /// One line for each diagnostic.
    Short,
    Json,
    Sarif,
}

#[derive(Debug, Default)]
pub struct Rendered {
    /// For standard error: diagnostics, notes and statistics.
    pub messages: String,
    /// The summaries and values, or the whole JSON document.
    pub results: String,
}

pub fn report(report: &Report, stats: Option<&Stats>, format: Format, has_colour: bool) -> Rendered {
    let document = |messages, json| Rendered { messages, results: escape::printable_json(json) };
    let mut messages = match format {
        Format::Json => return document(String::new(), json::document(report, stats)),
        Format::Sarif => return document(stats.map(summary::stats).unwrap_or_default(), sarif::log(report)),
        Format::Human => human::with_excerpts(&report.diagnostics, has_colour),
        Format::Short => report.diagnostics.iter().map(human::one_line).collect(),
    };
    messages.extend(report.notes.iter().map(|note| format!("note: {}\n", printable(note))));
    messages.extend(stats.map(summary::stats));
    Rendered { messages, results: printable_lines(&summary::functions(report)).into_owned() }
}

/// "1 pair", "2 pairs".
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn position(place: &hdd_syntax::Place) -> String {
    format!("{}:{}:{}", place.file.path.display(), place.line(), place.column())
}
