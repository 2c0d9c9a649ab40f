//! HD pairs: two safe values whose XOR is not proved safe.

use hdd_codegen::protect::{Medium, Overwrite};
use hdd_ir::trace::{Origin, Value};
use hdd_masking::{Effort, Graph, Node, Prover, Witness};
use rustc_hash::FxHashSet;

use super::front::Entry;
use super::machine::{Job, allocate, jobs};
use super::tracing::{cut, trace};
use super::types::{prove, sets, whole_prover};
use crate::db::{Db, Flags};
use crate::parallel::prefetch;
use crate::stats::Stage;

/// Up to this many nodes, pairs get a second try on the whole graph, and witnesses. Past it, setting
/// up that prover after every edit would cost more than all the rest.
const SMALL_GRAPH: usize = 20_000;
/// Up to this many, that try and the search for witnesses have the budgets that values have.
const TINY_GRAPH: usize = 100;
/// How many pairs may fail before a method is given up: rewriting in a region, and rewriting and
/// counting on the whole graph. Most pairs that the rules leave do leak, and failing costs the most.
const FAILURES_IN_REGION: u32 = 4;
const FAILURES_ON_WHOLE_GRAPH: [(Effort, u32); 2] = [(Effort::Rewriting, 96), (Effort::Counting, 8)];
/// How many pairs are searched for a witness.
const WITNESSES: usize = 10;
/// How many pairs `--all-pairs` lists. It counts them all.
pub(crate) const LISTED_PAIRS: usize = 2000;

#[derive(Default)]
pub(crate) struct Pairs {
    pub listed: Vec<Pair>,
    pub single_count: usize,
    pub double_count: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub old: Node,
    pub new: Node,
    /// Where the one replaces the other.
    pub origin: Origin,
    pub medium: Medium,
    pub is_single: bool,
}

impl Pairs {
    fn add(&mut self, pair: Pair, room: usize) {
        *if pair.is_single { &mut self.single_count } else { &mut self.double_count } += 1;
        if self.listed.len() < room {
            self.listed.push(pair);
        }
    }
}

/// The overwrites of one allocation that its window does not prove safe. A UKD value has its own error.
#[salsa::tracked]
pub(crate) fn pairs<'db>(db: &'db dyn Db, job: Job<'db>) -> Vec<Overwrite> {
    let _running = db.enter(Stage::Pairs);
    let (key, poll) = (job.draft(db), || db.poll());
    let (region, Ok(draft)) = (key.region(db), allocate(db, key)) else { return Vec::new() };
    let is_safe = |node: Node| job.unsafe_nodes(db).binary_search(&node).is_err();
    let mut prover =
        Prover::new(region.window(db), key.options(db).prover).with_facts(sets(db, region).clone()).with_poll(&poll);
    region.values(db).iter().filter(|&&node| is_safe(node)).for_each(|&node| prover.assume_safe(node));
    let candidates = draft.share.iter().filter(|it| is_safe(it.old) && is_safe(it.new));
    let mut open: Vec<_> = candidates.filter(|it| !prover.pair(it.old, it.new, Effort::Rules)).copied().collect();
    let failures = FAILURES_IN_REGION.saturating_mul(key.options(db).prover.budget);
    // A single pair that the rules leave is the sign of masks that have passed through a linear layer.
    if open.iter().any(|it| it.is_single) {
        open.retain(|it| !prover.pair_by_linear_algebra(it.old, it.new));
    }
    drop_proved(&mut open, failures, |it| prover.pair_by_nearest_operations(it.old, it.new));
    open
}

/// Keeps those that fail, and all that come after so many failures.
fn drop_proved<T>(pairs: &mut Vec<T>, mut failures: u32, mut is_proved: impl FnMut(&T) -> bool) {
    pairs.retain(|pair| {
        let is_kept = failures == 0 || !is_proved(pair);
        failures = failures.saturating_sub(is_kept.into());
        is_kept
    });
}

/// The pairs of the unconstrained allocation, each once.
#[salsa::tracked(no_eq)]
pub(crate) fn entry_pairs<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Pairs {
    let _running = db.enter(Stage::EntryPairs);
    let (trace, jobs) = (&trace(db, entry).trace, jobs(db, entry));
    let (options, poll) = (Flags::get(db).prover(db), || db.poll());
    prefetch(db, &jobs, |db, &job| _ = pairs(db, job));
    let (mut seen, mut open) = (FxHashSet::default(), Vec::new());
    for (region, &job) in cut(db, entry).layout.regions.iter().zip(&jobs) {
        for overwrite in pairs(db, job) {
            let [old, new] = [overwrite.old, overwrite.new].map(|node| region.origins[node.index()]);
            if old != new && seen.insert((old.min(new), old.max(new))) {
                let origin = trace.steps[region.trace_step(overwrite.step) as usize].origin;
                open.push(Pair { old, new, origin, medium: overwrite.place, is_single: overwrite.is_single });
            }
        }
    }
    if !open.is_empty() && is_small(db, &trace.graph) {
        let mut prover = prover_for_pairs(db, entry, &poll);
        for (effort, failures) in FAILURES_ON_WHOLE_GRAPH {
            drop_proved(&mut open, failures.saturating_mul(options.budget), |it| prover.pair(it.old, it.new, effort));
        }
    }
    let mut found = Pairs::default();
    open.into_iter().for_each(|pair| found.add(pair, usize::MAX));
    found
}

fn prover_for_pairs<'g>(db: &'g dyn Db, entry: Entry<'g>, poll: &'g dyn Fn()) -> Prover<'g> {
    let prover = whole_prover(db, entry, poll);
    if trace(db, entry).trace.graph.len() <= TINY_GRAPH { prover } else { prover.thrifty() }
}

fn is_small(db: &dyn Db, graph: &Graph) -> bool {
    graph.len() <= SMALL_GRAPH.saturating_mul(Flags::get(db).prover(db).budget as usize)
}

/// As if any value could overwrite any earlier one. The effort falls as the number of pairs grows.
#[salsa::tracked(no_eq)]
pub(crate) fn all_pairs<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Pairs {
    let _running = db.enter(Stage::AllPairs);
    let (trace, typing) = (&trace(db, entry).trace, prove(db, entry));
    let (graph, options, poll) = (&trace.graph, Flags::get(db).prover(db), || db.poll());
    let is_candidate = |value: &&Value| !graph.is_public(value.node) && !typing.is_unknown(value.node);
    let values: Vec<&Value> = trace.values.iter().filter(is_candidate).collect();
    let effort = match values.len().pow(2) / 2 / options.budget.max(1) as usize {
        ..=1_250 => Effort::Counting,
        1_251..=125_000 => Effort::Rewriting,
        _ => Effort::Rules,
    };
    let (mut prover, mut found) = (prover_for_pairs(db, entry, &poll), Pairs::default());
    for (done, value) in values.iter().enumerate() {
        db.poll();
        db.recorder().advance(done + 1, values.len());
        let (new, origin) = (value.node, value.origin);
        for old in values[..done].iter().map(|old| old.node).filter(|&old| !prover.pair(old, new, effort)) {
            let is_single = graph.operands(new).any(|operand| operand == old);
            found.add(Pair { old, new, origin, medium: Medium::Register, is_single }, LISTED_PAIRS);
        }
    }
    found
}

/// For the first few listed pairs. Apart from them, because `build` shows none.
#[salsa::tracked]
pub(crate) fn pair_witnesses<'db>(db: &'db dyn Db, entry: Entry<'db>, of_all_pairs: bool) -> Vec<Option<Witness>> {
    let _running = db.enter(Stage::PairWitnesses);
    let listed = &if of_all_pairs { all_pairs(db, entry) } else { entry_pairs(db, entry) }.listed;
    let (graph, poll) = (&trace(db, entry).trace.graph, || db.poll());
    if listed.is_empty() || !is_small(db, graph) {
        return Vec::new();
    }
    let mut prover = prover_for_pairs(db, entry, &poll);
    listed.iter().take(WITNESSES).map(|pair| prover.pair_witness(pair.old, pair.new)).collect()
}
