//! How far a check came. Bad input stops an entry's trace, and may hide the entry altogether.

use std::collections::HashMap;

use hdd_queries::{Diagnostic, Outline, Place, Relation, Report};
use tower_lsp::lsp_types::Location;

use crate::view::View;

/// The default has missed nothing.
#[derive(Default)]
pub(super) struct Reach {
    entries: HashMap<String, Extent>,
    /// Whether an entry that is not listed may only be hidden.
    may_lack_entries: bool,
}

enum Extent {
    Whole,
    UpTo(Location),
    Unknown,
}

impl Reach {
    pub fn new(view: &View, outline: &Outline, report: &Report) -> Reach {
        let faults = || report.diagnostics.iter().filter(|it| it.status() == 2).map(anchor);
        let entries = report.functions.iter().map(|entry| {
            let own = faults().filter(|place| function_at(outline, place) == Some(entry.name.as_str()));
            let extent = match entry.is_complete {
                true => Extent::Whole,
                false => {
                    own.min_by_key(|it| it.start).and_then(|it| view.location(it)).map_or(Extent::Unknown, Extent::UpTo)
                }
            };
            (entry.name.to_string(), extent)
        });
        Reach { entries: entries.collect(), may_lack_entries: !outline.diagnostics.is_empty() }
    }

    pub fn nowhere() -> Reach {
        Reach { entries: HashMap::new(), may_lack_entries: true }
    }

    pub fn may_have_missed(&self, entry: &str, anchor: &Location) -> bool {
        match self.entries.get(entry) {
            Some(Extent::Whole) => false,
            Some(Extent::UpTo(stop)) => anchor.range.end.line >= stop.range.start.line,
            Some(Extent::Unknown) => true,
            None => self.may_lack_entries,
        }
    }
}

/// Where a diagnostic lies in its entry: at its outermost call, if it is in a helper.
pub(super) fn anchor(diagnostic: &Diagnostic) -> &Place {
    let call = diagnostic.related.iter().rfind(|related| related.kind == Relation::Call);
    call.map_or(&diagnostic.place, |call| &call.place)
}

/// The last function whose definition starts before a place in the same file.
fn function_at(outline: &Outline, place: &Place) -> Option<&'static str> {
    let mut definitions = outline.module.outline.functions.iter().filter(|function| function.is_definition);
    let found = definitions.rfind(|function| {
        let name = outline.unit.map.place(function.name.span);
        name.start <= place.start && name.file.path == place.file.path
    });
    found.map(|function| function.symbol.as_str())
}
