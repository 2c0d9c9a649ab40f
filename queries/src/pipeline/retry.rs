//! The values that their windows leave open, asked about again on the whole graph.

use hdd_ir::trace::{Trace, Value};
use hdd_masking::{Effort, Node, Prover, Reason, Verdict, Witness};
use rustc_hash::{FxHashMap, FxHashSet};

use super::chains::Chains;
use super::paths::OnPaths;
use super::types::Typing;
use crate::db::{Db, Flags};

/// How many values that follow from UKD ones may fail the full prover before it is spared the others.
/// They fail the build anyway, through their cause.
const FAILURES_DOWNSTREAM: u32 = 32;
/// Likewise for the executions of one instruction under one chain of calls.
const FAILURES_AT_ONE_PLACE: u32 = 4;
/// A failure that spends a whole budget counts as this many.
const COSTLY_FAILURE: u32 = 4;
/// In a graph of more nodes than this, a proof that fails costs more than a witness.
const LARGE_GRAPH: usize = 4000;

/// Gives each of `open` its verdict. Returns the witnesses that were found on the way.
pub(super) fn retry(
    db: &dyn Db,
    trace: &Trace,
    open: &[&Value],
    on_paths: &OnPaths<'_>,
    prover: &mut Prover<'_>,
    typing: &mut Typing,
) -> FxHashMap<Node, Witness> {
    let (options, chains) = (Flags::get(db).prover(db), Chains::of(trace));
    let (mut failed, mut witnesses) = (FxHashSet::default(), FxHashMap::default());
    let (mut failures_downstream, mut failures_by_place) = (0, FxHashMap::default());
    let mut expects_leak = trace.graph.len() > LARGE_GRAPH;
    for (done, &&Value { node, origin, .. }) in open.iter().enumerate() {
        db.poll();
        db.recorder().advance(done + 1, open.len());
        let is_downstream = trace.graph.operands(node).any(|operand| failed.contains(&operand));
        let (failures, allowance) = match is_downstream {
            true => (&mut failures_downstream, FAILURES_DOWNSTREAM),
            false => (failures_by_place.entry(chains.place(origin)).or_insert(0), FAILURES_AT_ONE_PLACE),
        };
        let is_spared = *failures >= allowance.saturating_mul(options.budget) && !options.paper_rules;
        let effort = if is_spared { Effort::Rules } else { Effort::Counting };
        if expects_leak && !is_downstream && !is_spared {
            let witness = prover.plain_witness(on_paths.twin(node).unwrap_or(node));
            expects_leak = witness.is_some();
            if let Some(witness) = witness {
                prover.assume_unknown(node, Reason::NoProof);
                witnesses.insert(node, witness);
            }
        }
        let mut verdict = prover.value(node, effort);
        if verdict == Verdict::Unknown
            && let Some(twin) = on_paths.twin(node)
            && prover.value(twin, effort.min(Effort::Rewriting)) != Verdict::Unknown
        {
            verdict = Verdict::Independent;
            typing.safe_on_their_paths.insert(node);
        }
        typing.verdicts[node.index()] = Some(verdict);
        if verdict == Verdict::Unknown {
            let reason = if is_spared { Reason::OutOfBudget } else { prover.reason(node, effort) };
            *failures += if reason == Reason::OutOfBudget { COSTLY_FAILURE } else { 1 };
            failed.insert(node);
            typing.failures.insert(node, reason);
            prover.assume_unknown(node, reason);
        } else {
            prover.assume_safe(node);
        }
    }
    witnesses
}
