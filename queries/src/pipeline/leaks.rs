//! The mistakes behind an entry's UKD values, each with its evidence.

use hdd_ir::trace::{Finding, FindingKind, Origin, Role, Trace, Value};
use hdd_masking::{Advice, Effort, Graph, Node, Prover, Reason, Witness};
use rustc_hash::{FxHashMap, FxHashSet};

use super::chains::Chains;
use super::front::Entry;
use super::paths::OnPaths;
use super::types::{Typing, prove, whole_prover};
use crate::db::{Db, Flags};
use crate::stats::Stage;

/// How many executions of one place are searched for a witness.
const EXECUTIONS_TRIED: usize = 3;
/// How many places are, at the default budget.
const PLACES_TRIED: usize = 200;

/// One place whose value is UKD though it follows from no other UKD value.
pub(crate) struct Leak {
    pub value: Value,
    /// How often the place yields such a value.
    pub executions: usize,
    pub downstream: usize,
    /// Where the value, or a function of it alone, indexes memory or decides a branch.
    pub uses: Vec<Finding>,
    pub evidence: Evidence,
}

#[derive(Default)]
pub(crate) struct Evidence {
    pub witness: Option<Witness>,
    /// How far the prover came, if it was asked and found no witness.
    pub reason: Option<Reason>,
    pub lost_masks: Vec<Node>,
}

pub(super) struct Investigator<'a> {
    pub prover: Prover<'a>,
    pub on_paths: &'a OnPaths<'a>,
    /// Those that are known already.
    pub witnesses: FxHashMap<Node, Witness>,
}

impl Investigator<'_> {
    pub fn leaks(mut self, db: &dyn Db, trace: &Trace, typing: &Typing) -> Vec<Leak> {
        let misuses = misuses(trace, typing);
        // A raw secret is no mistake until it is used as an address or a condition.
        let misused: FxHashSet<Node> = misuses.iter().map(|finding| finding.node).collect();
        let is_at_fault = |value: &&Value| value.role != Role::RawSecret || misused.contains(&value.node);
        let unknown = trace.values.iter().filter(|value| typing.is_unknown(value.node)).filter(is_at_fault);
        let values: FxHashMap<Node, Value> = unknown.map(|&value| (value.node, value)).collect();
        let mut nodes: Vec<Node> = values.keys().copied().collect();
        nodes.sort_unstable();
        let causes = self.prover.causes(&nodes);

        let cause_nodes: FxHashSet<Node> = causes.iter().map(|cause| cause.node).collect();
        let mut uses: FxHashMap<Node, Vec<Finding>> = FxHashMap::default();
        for finding in misuses {
            let mut origins = std::iter::successors(Some(finding.node), |&node| sole_source(&trace.graph, node));
            if let Some(cause) = origins.find(|node| cause_nodes.contains(node)) {
                uses.entry(cause).or_default().push(finding);
            }
        }

        let by_place = group_by_place(trace, &causes, |cause| values[&cause.node].origin);
        let places_tried = places_tried(db);
        let describe = |(number, group): (usize, &Vec<&hdd_masking::Cause>)| {
            db.recorder().advance(number + 1, by_place.len());
            let nodes: Vec<Node> = group.iter().map(|cause| cause.node).take(EXECUTIONS_TRIED).collect();
            let (node, evidence) =
                if number < places_tried { self.investigate(&nodes) } else { (nodes[0], Evidence::default()) };
            let downstream = group.iter().map(|cause| cause.downstream).sum();
            let uses = group.iter().filter_map(|cause| uses.remove(&cause.node)).flatten().collect();
            Leak { value: values[&node], executions: group.len(), downstream, uses, evidence }
        };
        by_place.iter().enumerate().map(describe).collect()
    }

    /// Returns the first of the nodes that has a witness, or else the first.
    fn investigate(&mut self, nodes: &[Node]) -> (Node, Evidence) {
        let mut witness_of = |node| {
            self.witnesses.remove(&node).or_else(|| self.prover.witness(self.on_paths.twin(node).unwrap_or(node)))
        };
        let (node, witness) =
            nodes.iter().find_map(|&node| Some((node, Some(witness_of(node)?)))).unwrap_or((nodes[0], None));
        let reason = witness.is_none().then(|| self.prover.reason(node, Effort::Counting));
        (node, Evidence { witness, reason, lost_masks: self.prover.loss(node).masks })
    }
}

/// For the first leaks. Apart from them, because an editor shows it only on demand.
#[salsa::tracked]
pub(crate) fn advice<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Vec<Option<Advice>> {
    let _running = db.enter(Stage::Advice);
    let (typing, poll) = (prove(db, entry), || db.poll());
    let mut prover = whole_prover(db, entry, &poll);
    typing.leaks.iter().take(places_tried(db)).map(|leak| prover.advice(leak.value.node)).collect()
}

fn places_tried(db: &dyn Db) -> usize {
    PLACES_TRIED.saturating_mul(Flags::get(db).prover(db).budget as usize)
}

fn misuses(trace: &Trace, typing: &Typing) -> Vec<Finding> {
    let is_misuse = |finding: &&Finding| {
        matches!(finding.kind, FindingKind::Address | FindingKind::Branch) && typing.is_unknown(finding.node)
    };
    trace.findings.iter().filter(is_misuse).copied().collect()
}

/// The operand of which a node is a function, if all its others are public.
fn sole_source(graph: &Graph, node: Node) -> Option<Node> {
    let mut operands = graph.operands(node).filter(|&operand| !graph.is_public(operand));
    operands.next().filter(|_| operands.next().is_none())
}

/// In the order in which each place is first met.
fn group_by_place<'a, T>(trace: &Trace, items: &'a [T], origin: impl Fn(&T) -> Origin) -> Vec<Vec<&'a T>> {
    let chains = Chains::of(trace);
    let mut numbers = FxHashMap::default();
    let mut groups: Vec<Vec<&T>> = Vec::new();
    for item in items {
        let number = *numbers.entry(chains.place(origin(item))).or_insert(groups.len());
        groups.resize_with(groups.len().max(number + 1), Vec::new);
        groups[number].push(item);
    }
    groups
}
