//! The type of every value: in its region's window, and failing that on the whole graph.

use hdd_codegen::protect;
use hdd_ir::trace::{Origin, Role, Site, Trace, UnitId};
use hdd_masking::{Effort, Graph, Node, Prover, ProverOptions, Type, Verdict, Width};
use hdd_syntax::{Fault, Symbol};
use rustc_hash::FxHashMap;

use super::front::Entry;
use super::tracing::{Region, cut, trace};
use crate::db::{Db, Flags};
use crate::parallel::prefetch;
use crate::stats::Stage;

/// How many values that follow from UKD ones may fail the full prover before it is spared the others.
/// They fail the build anyway, through their cause.
const FAILURES_DOWNSTREAM: u32 = 32;
/// Likewise for the executions of one instruction under one chain of calls.
const FAILURES_AT_ONE_PLACE: u32 = 4;

#[derive(PartialEq, Eq)]
pub(crate) struct Typing {
    /// By node. `None` for a node that is not among the trace's values.
    verdicts: Vec<Option<Verdict>>,
    /// Whether any value is UKD, raw secrets included.
    has_unknown: bool,
}

impl Typing {
    pub fn is_unknown(&self, node: Node) -> bool {
        self.verdicts[node.index()] == Some(Verdict::Unknown)
    }

    pub fn type_at(&self, graph: &Graph, node: Node, width: Width) -> Type {
        let untyped = if graph.has_secret(node) { Verdict::Unknown } else { Verdict::Independent };
        self.verdicts[node.index()].unwrap_or(untyped).at_width(graph, node, width)
    }

    /// The nodes of a region's window that are UKD values.
    pub fn unsafe_nodes(&self, region: &protect::Region) -> Vec<Node> {
        if !self.has_unknown {
            return Vec::new();
        }
        region.window.nodes().filter(|node| self.is_unknown(region.origins[node.index()])).collect()
    }

    /// A prover for the whole graph that knows which values are safe.
    pub fn prover<'g>(&self, graph: &'g Graph, options: ProverOptions, poll: &'g dyn Fn()) -> Prover<'g> {
        let mut prover = Prover::new(graph, options).with_poll(poll);
        let is_safe = |node: &Node| self.verdicts[node.index()].is_some_and(|verdict| verdict != Verdict::Unknown);
        graph.nodes().filter(is_safe).for_each(|node| prover.assume_safe(node));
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
    let mut typing = Typing { verdicts: vec![None; trace.graph.len()], has_unknown: false };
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
                typing.has_unknown = true;
            }
            None => open.push(value),
            Some(_) => {}
        }
    }
    if open.is_empty() {
        return;
    }
    let (options, poll, chains) = (Flags::get(db).prover(db), || db.poll(), Chains::of(trace));
    let mut prover = typing.prover(&trace.graph, options, &poll);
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
        let verdict = prover.value(value.node, effort);
        typing.verdicts[value.node.index()] = Some(verdict);
        if verdict == Verdict::Unknown {
            *failures += 1;
            (has_failed[value.node.index()], typing.has_unknown) = (true, true);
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
