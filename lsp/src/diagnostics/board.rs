//! What the editor is showing. Findings follow edits here, until a check replaces them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use tower_lsp::lsp_types::notification::PublishDiagnostics;
use tower_lsp::lsp_types::{Diagnostic, Position, PublishDiagnosticsParams, Url};

use super::{Checked, Finding, Pass};
use crate::outbox::Outbox;
use crate::text::{Document, Shift};

const STALE: &str = "\nnote: found earlier; another error now stops the check before it gets here";

#[derive(Default)]
pub(crate) struct Board {
    /// By the open file whose check found them. They may show in other files.
    findings: BTreeMap<Url, Vec<Finding>>,
    published: HashMap<Url, (Option<i32>, Vec<Diagnostic>)>,
}

impl Board {
    /// Keeps of the earlier findings what this check could not see: the pairs until they are sought
    /// again, and whatever lies behind a half-typed line.
    pub fn post(&mut self, root: &Url, pass: Pass, checked: Checked) {
        let Checked { mut findings, reach, entries, .. } = checked;
        let fresh: HashSet<_> = findings.iter().filter_map(Finding::key).collect();
        let mut earlier = self.findings.remove(root).unwrap_or_default();
        earlier.retain_mut(|finding| {
            finding.is_stale =
                finding.origin.as_ref().is_some_and(|(entry, anchor)| reach.may_have_missed(entry, anchor));
            let is_awaited = finding.is_pair && pass == Pass::Values && entries > 0;
            (finding.is_stale || is_awaited) && finding.key().is_some_and(|key| !fresh.contains(&key))
        });
        findings.extend(earlier);
        self.findings.insert(root.clone(), findings);
    }

    pub fn forget(&mut self, root: &Url) {
        self.findings.remove(root);
    }

    /// Moves what lies after an edit, and drops what it went into.
    pub fn shift(&mut self, edited: &Url, shifts: &[Shift]) {
        let follow = |uri: &Url, range: &mut _| {
            let moved = || shifts.iter().try_fold(*range, |range, shift| shift.apply(range));
            uri != edited || moved().map(|moved| *range = moved).is_some()
        };
        for findings in self.findings.values_mut() {
            findings.retain_mut(|finding| {
                finding.origin.iter_mut().all(|(_, anchor)| follow(&anchor.uri, &mut anchor.range))
                    && finding.shown.iter_mut().all(|(uri, shown)| {
                        if let Some(related) = &mut shown.related_information {
                            related.retain_mut(|it| follow(&it.location.uri, &mut it.location.range));
                        }
                        follow(uri, &mut shown.range)
                    })
            });
        }
    }

    /// Sends each list that has changed. A new version of a document gets its list, changed or not, once
    /// `is_checked` says so.
    pub fn publish(
        &mut self,
        documents: &BTreeMap<Url, Arc<Document>>,
        is_checked: impl Fn(&Url) -> bool,
        outbox: &Outbox,
    ) {
        let mut lists = self.lists();
        for uri in self.published.keys().chain(documents.keys()) {
            lists.entry(uri.clone()).or_default();
        }
        for (uri, diagnostics) in lists {
            let version = documents.get(&uri).map(|document| document.version);
            let (last_version, last) = self.published.get(&uri).map_or((None, &[][..]), |it| (it.0, &it.1[..]));
            let is_new_version = version.is_some() && version != last_version;
            if if is_new_version { !is_checked(&uri) } else { diagnostics == last } {
                continue;
            }
            outbox.notify::<PublishDiagnostics>(PublishDiagnosticsParams::new(
                uri.clone(),
                diagnostics.clone(),
                version,
            ));
            self.published.insert(uri, (version, diagnostics));
        }
        // A file that is opened again starts its versions anew.
        self.published.retain(|uri, (version, diagnostics)| {
            *version = version.filter(|_| documents.contains_key(uri));
            version.is_some() || !diagnostics.is_empty()
        });
    }

    /// What several calls or several files have in common is said once, with the related places of all.
    fn lists(&self) -> BTreeMap<Url, Vec<Diagnostic>> {
        let (mut lists, mut numbers) = (BTreeMap::<Url, Vec<Diagnostic>>::new(), HashMap::new());
        for finding in self.findings.values().flatten() {
            for (uri, shown) in &finding.shown {
                let list = lists.entry(uri.clone()).or_default();
                let key = (uri, numbers_of(shown.range.start), numbers_of(shown.range.end), &shown.message);
                let number = *numbers.entry(key).or_insert(list.len());
                let Some(known) = list.get_mut(number) else {
                    let message = [shown.message.as_str(), if finding.is_stale { STALE } else { "" }].concat();
                    list.push(Diagnostic { message, ..shown.clone() });
                    continue;
                };
                for related in shown.related_information.iter().flatten() {
                    let known = known.related_information.get_or_insert_default();
                    if !known.contains(related) {
                        known.push(related.clone());
                    }
                }
            }
        }
        lists
    }
}

impl Finding {
    /// The same for a finding and its successor.
    fn key(&self) -> Option<(Url, [Numbers; 2], bool)> {
        let ((_, anchor), (uri, shown)) = (self.origin.as_ref()?, self.shown.first()?);
        Some((uri.clone(), [anchor.range.start, shown.range.start].map(numbers_of), self.is_pair))
    }
}

/// A position that can be hashed.
type Numbers = (u32, u32);

fn numbers_of(position: Position) -> Numbers {
    (position.line, position.character)
}
