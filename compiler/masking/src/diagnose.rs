//! Witnesses, explanations and causes.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::Limits;
use crate::circuit::{Circuit, Gate, Role, Wire};
use crate::count::{Found, find_difference, find_plain_difference, is_plainly_dependent};
use crate::extract::Reach;
use crate::{Cause, Effort, Explanation, Expr, Loss, Node, Prover, Verdict, Witness, rewrite};

/// A circuit of up to this many gates is simplified before the search, which then more often is exact.
const MOST_SIMPLIFIED: usize = 512;
/// With so many public inputs, a witness puts first those that matter. Fewer can all be shown.
const RANKED_PUBLICS: std::ops::RangeInclusive<usize> = 5..=64;

impl Prover<'_> {
    /// Ask on the whole graph: a window's cut nodes yield no witness.
    pub fn witness(&mut self, node: Node) -> Option<Witness> {
        self.rules().value(node).is_none().then(|| self.witness_of(&[node], find_difference))?
    }

    /// Only one that the first few samples show. Where there is none, it costs much less than [`Prover::witness`].
    pub fn plain_witness(&mut self, node: Node) -> Option<Witness> {
        self.rules().value(node).is_none().then(|| self.witness_of(&[node], find_plain_difference))?
    }

    pub fn pair_witness(&mut self, old: Node, new: Node) -> Option<Witness> {
        (!self.rules().pair(old, new)).then(|| self.witness_of(&[old.min(new), old.max(new)], find_difference))?
    }

    fn witness_of(&mut self, roots: &[Node], find: fn(&Circuit, Limits) -> Option<Found>) -> Option<Witness> {
        let (extractor, rules) = self.extractor(roots);
        let cone = Some(extractor.cone(roots, Reach::Inputs, rules)).filter(|cone| cone.is_exact)?;
        let simplified =
            (cone.circuit.gates.len() <= MOST_SIMPLIFIED).then(|| rewrite::simplify(&cone.circuit, self.limits));
        let circuit = simplified.flatten().unwrap_or(cone.circuit);
        circuit.vars().find(|(_, var)| var.role == Role::Secret)?;
        let (pair, difference) = find(&circuit, self.limits)?;
        let wires = |role| {
            let vars = circuit.vars().filter(|(_, var)| var.role == role);
            vars.map(|(wire, var)| (cone.origins[var.name], wire)).collect::<BTreeMap<_, _>>().into_iter()
        };
        let mut publics: Vec<(Node, Wire)> = wires(Role::Public).collect();
        if RANKED_PUBLICS.contains(&publics.len()) && circuit.gates.len() <= MOST_SIMPLIFIED {
            publics.sort_by_cached_key(|&(_, wire)| leaks_with_another_value(&circuit, &pair[0], wire));
        }
        Some(Witness {
            secrets: wires(Role::Secret).map(|(node, wire)| (node, [pair[0][wire], pair[1][wire]])).collect(),
            publics: publics.into_iter().map(|(node, wire)| (node, pair[0][wire])).collect(),
            histograms: difference.histograms,
            total: difference.total,
            event: difference.event,
            evidence: difference.evidence,
        })
    }

    pub fn explain(&mut self, node: Node) -> Explanation {
        let paths = self.paths_to_inputs(node);
        let unq = paths.iter().filter(|&(&input, &count)| count == 1 && self.graph.is_mask(input));
        let unq = unq.map(|(&mask, _)| mask).collect();
        Explanation {
            verdict: self.value(node, Effort::Counting),
            supp: paths.into_keys().collect(),
            unq,
            dom: self.dom(node),
            reason: self.answer(node, Effort::Counting).reason,
        }
    }

    fn dom(&mut self, node: Node) -> Vec<Node> {
        let facts = &self.rules().facts;
        let mut dom: Vec<Node> = facts.dom(node).filter(|_| facts.of(node).is_uniform).collect();
        dom.sort_unstable();
        dom
    }

    /// The inputs of a value, each with the number of paths from it, up to 255.
    fn paths_to_inputs(&self, node: Node) -> BTreeMap<Node, u8> {
        let (mut pending, mut inputs) = (BTreeMap::from([(node, 1u8)]), BTreeMap::new());
        while let Some((node, count)) = pending.pop_last() {
            if let Expr::Input(..) = self.graph.expr(node) {
                inputs.insert(node, count);
            }
            for operand in self.graph.operands(node) {
                let paths = pending.entry(operand).or_default();
                *paths = paths.saturating_add(count);
            }
        }
        inputs
    }

    /// The mistakes among `unknown`, the UKD values, in the order of the graph.
    ///
    /// Leave out the values that are no errors, such as raw secrets that are only masked.
    pub fn causes(&mut self, unknown: &[Node]) -> Vec<Cause> {
        let graph = self.graph;
        let unknown: FxHashSet<Node> = unknown.iter().copied().collect();
        let (Some(first), Some(last)) = (unknown.iter().min(), unknown.iter().max()) else { return Vec::new() };
        let mut causes: Vec<Cause> = Vec::new();
        let mut blames: FxHashMap<Node, usize> = FxHashMap::default();
        for node in (first.0..=last.0).map(Node) {
            let blame = graph.operands(node).filter_map(|operand| blames.get(&operand).copied()).min();
            match (blame, unknown.contains(&node)) {
                (Some(cause), true) => {
                    causes[cause].downstream += 1;
                    blames.insert(node, cause);
                }
                (None, true) => {
                    blames.insert(node, causes.len());
                    causes.push(Cause { node, downstream: 0 });
                }
                // Not every node is a value of the program.
                (Some(cause), false) if self.value(node, Effort::Counting) == Verdict::Unknown => {
                    blames.insert(node, cause);
                }
                _ => {}
            }
        }
        causes
    }

    /// The first UKD value behind a UKD one, and the masks that cancel or meet in it.
    pub fn loss(&mut self, mut node: Node) -> Loss {
        let graph = self.graph;
        while let Some(earlier) = graph
            .operands(node)
            .find(|&operand| graph.has_random(operand) && self.value(operand, Effort::Counting) == Verdict::Unknown)
        {
            node = earlier;
        }
        let mut operands = Vec::new();
        graph.each_direct_operand(node, |operand| operands.push(operand));
        let mut masks = Vec::new();
        for (at, &operand) in operands.iter().enumerate() {
            let others = [&operands[..at], &operands[at + 1..]].concat();
            let sources = self.rules().facts.of(operand).sources;
            let protecting: Vec<Node> =
                sources.into_iter().chain([operand]).flat_map(|source| self.dom(source)).collect();
            let is_shared = self.rules().facts.joint_supp(&others);
            masks.extend(protecting.into_iter().filter(|&mask| is_shared(mask)));
        }
        masks.sort_unstable();
        masks.dedup();
        Loss { node, masks }
    }
}

/// Whether a leak still shows once the public input on the wire `changed` has left its value in `assignment`.
fn leaks_with_another_value(circuit: &Circuit, assignment: &[u64], changed: Wire) -> bool {
    let mut fixed = circuit.clone();
    for (wire, var) in circuit.vars().filter(|(_, var)| var.role == Role::Public) {
        let other = if assignment[wire] == 0 { var.bound.max } else { 0 };
        fixed.gates[wire] = Gate::Const(if wire == changed { other } else { assignment[wire] });
    }
    is_plainly_dependent(&fixed)
}
