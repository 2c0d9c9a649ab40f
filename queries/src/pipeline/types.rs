//! The type of every value: in its region's window, and failing that on the whole graph.

use hdd_codegen::protect;
use hdd_ir::trace::{Origin, Role, Site, Trace, UnitId};
use hdd_masking::{Effort, Graph, Node, Prover, ProverOptions, Reason, Type, Verdict, Width};
use hdd_syntax::{Fault, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use super::front::Entry;
use super::paths::OnPaths;
use super::tracing::{Region, cut, trace};
use crate::db::{Db, Flags};
use crate::parallel::prefetch;
use crate::stats::Stage;

/// How many values that follow from UKD ones may fail the full prover before it is spared the others.
/// They fail the build anyway, through their cause.
const FAILURES_DOWNSTREAM: u32 = 32;
/// Likewise for the executions of one instruction under one chain of calls.
const FAILURES_AT_ONE_PLACE: u32 = 4;
/// A failure that spends a whole budget counts as this many.
const COSTLY_FAILURE: u32 = 4;

#[derive(Default, PartialEq, Eq)]
pub(crate) struct Typing {
    /// By node. `None` for a node that is not among the trace's values.
    verdicts: Vec<Option<Verdict>>,
    /// How far the proof of each UKD value came. Raw secrets are among them.
    failures: FxHashMap<Node, Reason>,
    safe_on_their_paths: FxHashSet<Node>,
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

    /// A prover for the whole graph, or an extension of it, that knows the types found so far.
    pub fn prover<'g>(&self, graph: &'g Graph, options: ProverOptions, poll: &'g dyn Fn()) -> Prover<'g> {
        let mut prover = Prover::new(graph, options).with_poll(poll);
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

#[salsa::tracked]
fn types<'db>(db: &'db dyn Db, region: Region<'db>) -> Vec<Verdict> {
    let _running = db.enter(Stage::Types);
    let poll = || db.poll();
    let mut prover = Prover::new(region.window(db), Flags::get(db).prover(db)).with_poll(&poll);
    let judge = |&node: &Node| match prover.value(node, Effort::Rules) {
        Verdict::Unknown => prover.value(node, Effort::Rewriting),
        verdict => verdict,
    };
    region.values(db).iter().map(judge).collect()
}

#[salsa::tracked]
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
    retry_on_whole_graph(db, trace, &mut typing);
    typing
}

/// Such a trace is huge and worthless, and its error should come quickly.
pub(crate) fn is_past_limit(trace: &Trace) -> bool {
    trace.problems.iter().any(|problem| problem.fault == Fault::Limit)
}

fn retry_on_whole_graph(db: &dyn Db, trace: &Trace, typing: &mut Typing) {
    let mut open = Vec::new();
    for value in &trace.values {
        match typing.verdicts[value.node.index()] {
            None if value.role == Role::RawSecret => {
                typing.verdicts[value.node.index()] = Some(Verdict::Unknown);
                typing.failures.insert(value.node, Reason::NoProof);
            }
            None => open.push(value),
            Some(_) => {}
        }
    }
    if open.is_empty() {
        return;
    }
    let (options, poll, chains) = (Flags::get(db).prover(db), || db.poll(), Chains::of(trace));
    let on_paths = OnPaths::of(trace, open.iter().copied());
    let mut prover = typing.prover(&on_paths.graph, options, &poll);
    let mut has_failed = vec![false; trace.graph.len()];
    let (mut failures_downstream, mut failures_by_place) = (0, FxHashMap::default());
    for (done, value) in open.iter().enumerate() {
        db.poll();
        db.recorder().advance(done + 1, open.len());
        let (failures, allowance) = if trace.graph.operands(value.node).any(|operand| has_failed[operand.index()]) {
            (&mut failures_downstream, FAILURES_DOWNSTREAM)
        } else {
            (failures_by_place.entry(chains.place(value.origin)).or_insert(0), FAILURES_AT_ONE_PLACE)
        };
        let effort =
            if *failures < allowance.saturating_mul(options.budget) { Effort::Counting } else { Effort::Rules };
        let mut verdict = prover.value(value.node, effort);
        if verdict == Verdict::Unknown
            && let Some(twin) = on_paths.twin(value.node)
            && prover.value(twin, effort.min(Effort::Rewriting)) != Verdict::Unknown
        {
            verdict = Verdict::Independent;
            typing.safe_on_their_paths.insert(value.node);
        }
        typing.verdicts[value.node.index()] = Some(verdict);
        if verdict == Verdict::Unknown {
            has_failed[value.node.index()] = true;
            let is_spared = effort == Effort::Rules && !options.paper_rules;
            let reason = if is_spared { Reason::OutOfBudget } else { prover.reason(value.node, effort) };
            *failures += if reason == Reason::OutOfBudget { COSTLY_FAILURE } else { 1 };
            typing.failures.insert(value.node, reason);
            if is_spared {
                prover.assume_unknown(value.node, reason);
            }
        } else {
            prover.assume_safe(value.node);
        }
    }
}

/// Numbers the chains of calls, so that the iterations of a loop count as one place.
pub(crate) struct Chains(Vec<u32>);

/// An instruction under one chain of calls.
pub(crate) type CodePlace = (u32, Site);

impl Chains {
    pub fn of(trace: &Trace) -> Chains {
        let mut numbers: FxHashMap<(Option<CodePlace>, UnitId, Symbol), u32> = FxHashMap::default();
        let mut chains = Chains(Vec::with_capacity(trace.frames.len()));
        for frame in &trace.frames {
            let (call, fresh) = (frame.caller.map(|caller| chains.place(caller)), numbers.len() as u32);
            chains.0.push(*numbers.entry((call, frame.unit, frame.function)).or_insert(fresh));
        }
        chains
    }

    pub fn place(&self, origin: Origin) -> CodePlace {
        (self.0[origin.frame as usize], origin.site)
    }
}
