//! Checks one open file, and says what to show for it.

mod board;
mod placement;
mod reach;

use hdd_queries::{CheckOptions, Diagnostic, Outline, PairSearch, Report, Severity};
use tower_lsp::lsp_types::{self as lsp, Location, Range, Url};

pub(crate) use self::board::Board;
pub(crate) use self::placement::{as_shown, entry_of};
use self::reach::Reach;
use crate::text::{Document, contracts};
use crate::view::{Answer, Unit, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pass {
    /// All that needs no register allocation.
    Values,
    /// All that `hdd check` reports.
    Pairs,
}

#[derive(Default)]
pub(crate) struct Checked {
    pub unit: Unit,
    pub entries: usize,
    pub errors: usize,
    pub pairs: usize,
    findings: Vec<Finding>,
    reach: Reach,
}

/// One diagnostic, in each place where it shows.
struct Finding {
    /// Its entry, and where it lies in that. `None` for bad input, which every check finds afresh.
    origin: Option<(String, Location)>,
    is_pair: bool,
    /// It is from an earlier check, since bad input kept the last one from reaching it.
    is_stale: bool,
    shown: Vec<(Url, lsp::Diagnostic)>,
}

impl Pass {
    pub fn options(self) -> CheckOptions {
        let pairs = if self == Pass::Values { PairSearch::None } else { PairSearch::Allocated };
        CheckOptions { pairs, omits_advice: true, ..CheckOptions::default() }
    }
}

pub(crate) fn check(view: &View, root: &Document, pass: Pass) -> Answer<Checked> {
    let is_checked_elsewhere = |reader: &&Document| !reader.is_header();
    if root.is_header() && view.readers(root).iter().any(is_checked_elsewhere) {
        return Ok(Checked::default());
    }
    let outline = view.snapshot.outline(&root.path)?;
    let unit = Unit {
        has_contracts: has_contracts(view, root, &outline),
        files: outline.unit.map.files().filter(|file| !file.is_built_in()).map(|file| file.path.clone()).collect(),
        config: outline.config.clone(),
    };
    if unit.has_contracts {
        let report = view.snapshot.check(&root.path, &pass.options())?;
        return Ok(Checked::from_report(view, root, unit, &outline, &report));
    }
    // A fault in `hdd.toml` may be why there is no entry. The search for one reads other files, so it waits.
    let mut checked = Checked::default();
    if let Some(config) = &unit.config {
        let report = (pass == Pass::Pairs).then(|| view.snapshot.check(&root.path, &pass.options())).transpose()?;
        let faults = report.as_ref().map_or(&outline.diagnostics, |report| &report.diagnostics);
        let faults = faults.iter().filter(|fault| fault.place.file.path == *config);
        checked.findings = faults.map(|fault| placement::in_place(view, fault)).collect();
    }
    Ok(Checked { unit, ..checked })
}

/// Bad input can hide every entry. Silence would then look like a clean result.
fn has_contracts(view: &View, root: &Document, outline: &Outline) -> bool {
    if !outline.entries.is_empty() || outline.diagnostics.is_empty() {
        return !outline.entries.is_empty();
    }
    let is_defined_here = |name: &str| {
        let head = format!("{name}(");
        let mut lines = root.text.lines().filter(|line| line.starts_with(char::is_alphabetic));
        lines.any(|line| line.contains(&head) && !line.trim_end().ends_with(';'))
    };
    let config = outline.config.as_ref().and_then(|path| view.snapshot.text(path)).unwrap_or_default();
    view.workspace.units.get(&root.uri).is_some_and(|earlier| earlier.has_contracts)
        || contracts::has_contract_comment(&root.text)
        || contracts::entry_tables(&config).iter().any(|(name, _)| is_defined_here(name))
}

impl Checked {
    fn from_report(view: &View, root: &Document, unit: Unit, outline: &Outline, report: &Report) -> Checked {
        Checked {
            unit,
            entries: report.functions.len(),
            errors: report.diagnostics.iter().filter(|it| it.severity == Severity::Error).count(),
            pairs: report.functions.iter().map(|it| it.counts.hd_single + it.counts.hd_double).sum(),
            findings: placement::findings(view, root, report),
            reach: Reach::new(view, outline, report),
        }
    }

    /// After a panic. The file must not look clean.
    pub fn failed(root: &Document, fault: &str) -> Checked {
        let shown = placement::show(
            &Diagnostic::internal(&root.path, fault),
            Location::new(root.uri.clone(), Range::default()),
        );
        Checked {
            unit: Unit { has_contracts: true, ..Unit::default() },
            errors: 1,
            findings: vec![Finding { origin: None, is_pair: false, is_stale: false, shown: vec![shown] }],
            reach: Reach::nowhere(),
            ..Checked::default()
        }
    }
}
