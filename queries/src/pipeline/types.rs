//! The type of every value: in its region's window, and failing that on the whole graph.

use std::sync::Arc;

use hdd_codegen::protect;
use hdd_ir::trace::{Role, Trace, Value};
use hdd_masking::{Effort, Facts, Graph, Node, Prover, Reason, Type, Verdict, Width};
use hdd_syntax::Fault;
use rustc_hash::{FxHashMap, FxHashSet};

use super::front::Entry;
use super::leaks::{Investigator, Leak};
use super::paths::OnPaths;
use super::retry::retry;
use super::tracing::{Region, cut, trace};
use crate::db::{Db, Flags};
use crate::parallel::prefetch;
use crate::stats::Stage;

#[derive(Default)]
pub(crate) struct Typing {
    /// By node. `None` for a node that is not among the trace's values.
    pub(super) verdicts: Vec<Option<Verdict>>,
    /// How far the proof of each UKD value came. Raw secrets are among them.
    pub(super) failures: FxHashMap<Node, Reason>,
    pub(super) safe_on_their_paths: FxHashSet<Node>,
    pub leaks: Vec<Leak>,
}

impl Typing {
    pub fn is_unknown(&self, node: Node) -> bool {
        self.verdicts[node.index()] == Some(Verdict::Unknown)
    }

    pub fn is_safe_only_on_its_path(&self, node: Node) -> bool {
        self.safe_on_their_paths.contains(&node)
    }

    pub fn type_at(&self, graph: &Graph, node: Node, width: Width) -> Type {
        let untyped = if graph.has_secret(node) { Verdict::Unknown } else { Verdict::Independent };
        self.verdicts[node.index()].unwrap_or(untyped).at_width(graph, node, width)
    }

    /// The nodes of a region's window that are UKD values.
    pub fn unsafe_nodes(&self, region: &protect::Region) -> Vec<Node> {
        if self.failures.is_empty() {
            return Vec::new();
        }
        region.window.nodes().filter(|node| self.is_unknown(region.origins[node.index()])).collect()
    }

    /// Tells a prover for the whole graph, or for an extension of it, the types found so far.
    fn inform<'g>(&self, mut prover: Prover<'g>, graph: &Graph) -> Prover<'g> {
        for (node, verdict) in graph.nodes().zip(&self.verdicts) {
            match verdict {
                Some(Verdict::Unknown) => prover.assume_unknown(node, self.failures[&node]),
                Some(_) => prover.assume_safe(node),
                None => {}
            }
        }
        prover
    }
}

/// The supp, unq and dom of each value of a region's window.
#[salsa::tracked(no_eq)]
pub(crate) fn sets<'db>(db: &'db dyn Db, region: Region<'db>) -> Arc<Facts> {
    let _running = db.enter(Stage::Sets);
    Arc::new(Facts::new(region.window(db)))
}

/// The same for a whole trace. Only what no window settles needs them.
#[salsa::tracked(no_eq)]
fn entry_sets<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Arc<Facts> {
    let _running = db.enter(Stage::EntrySets);
    Arc::new(Facts::new(&trace(db, entry).trace.graph))
}

/// A prover that knows no types yet, for the trace's graph or an extension of it.
pub(crate) fn prover_for<'g>(db: &'g dyn Db, entry: Entry<'g>, graph: &'g Graph, poll: &'g dyn Fn()) -> Prover<'g> {
    let prover = Prover::new(graph, Flags::get(db).prover(db)).with_poll(poll);
    if graph.len() == trace(db, entry).trace.graph.len() {
        prover.with_facts(entry_sets(db, entry).clone())
    } else {
        prover
    }
}

pub(crate) fn whole_prover<'g>(db: &'g dyn Db, entry: Entry<'g>, poll: &'g dyn Fn()) -> Prover<'g> {
    let graph = &trace(db, entry).trace.graph;
    prove(db, entry).inform(prover_for(db, entry, graph, poll), graph)
}

#[salsa::tracked]
fn types<'db>(db: &'db dyn Db, region: Region<'db>) -> Vec<Verdict> {
    let _running = db.enter(Stage::Types);
    let poll = || db.poll();
    let mut prover =
        Prover::new(region.window(db), Flags::get(db).prover(db)).with_facts(sets(db, region).clone()).with_poll(&poll);
    let judge = |&node: &Node| match prover.value(node, Effort::Rules) {
        Verdict::Unknown => prover.value(node, Effort::Rewriting),
        verdict => verdict,
    };
    region.values(db).iter().map(judge).collect()
}

#[salsa::tracked(no_eq)]
pub(crate) fn prove<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Typing {
    let _running = db.enter(Stage::Prove);
    let (trace, regions) = (&trace(db, entry).trace, cut(db, entry));
    let mut typing = Typing { verdicts: vec![None; trace.graph.len()], ..Typing::default() };
    if is_past_limit(trace) {
        return typing;
    }
    prefetch(db, &regions.keys, |db, &region| _ = types(db, region));
    for (region, &key) in regions.layout.regions.iter().zip(&regions.keys) {
        for (value, &verdict) in trace.values[region.first_value..].iter().zip(types(db, key)) {
            typing.verdicts[value.node.index()] = Some(verdict).filter(|&verdict| verdict != Verdict::Unknown);
        }
    }
    let open = open_values(trace, &mut typing);
    if open.is_empty() && !trace.findings.iter().any(|finding| typing.is_unknown(finding.node)) {
        return typing;
    }
    let (on_paths, poll) = (OnPaths::of(trace, open.iter().copied()), || db.poll());
    let mut prover = typing.inform(prover_for(db, entry, &on_paths.graph, &poll), &on_paths.graph);
    let witnesses = retry(db, trace, &open, &on_paths, &mut prover, &mut typing);
    let leaks = Investigator { prover, on_paths: &on_paths, witnesses }.leaks(db, trace, &typing);
    Typing { leaks, ..typing }
}

/// Those with no verdict yet, once the raw secrets and the values under `allow` have theirs.
fn open_values<'t>(trace: &'t Trace, typing: &mut Typing) -> Vec<&'t Value> {
    for value in trace.values.iter().filter(|value| value.is_allowed) {
        typing.verdicts[value.node.index()].get_or_insert(Verdict::Independent);
    }
    let untyped = trace.values.iter().filter(|value| typing.verdicts[value.node.index()].is_none());
    let (raw, open): (Vec<&Value>, _) = untyped.partition(|value| value.role == Role::RawSecret);
    for value in raw {
        typing.verdicts[value.node.index()] = Some(Verdict::Unknown);
        typing.failures.insert(value.node, Reason::NoProof);
    }
    open
}

/// Such a trace is huge and worthless, and its error should come quickly.
pub(crate) fn is_past_limit(trace: &Trace) -> bool {
    trace.problems.iter().any(|problem| problem.fault == Fault::Limit)
}
