//! Whether one value may overwrite another.

use hdd_masking::{Effort, Expr, Graph, Node, Prover, ProverOptions, Reason};

use super::cut::Body;

/// How many more tries to spare a clear may fail than succeed. In most code nearly all do, or nearly none.
const SPARE_FAILURES: u32 = 3;

/// How often counting may fail in a window that lacks part of the graph. The whole graph settles the rest.
const COUNTING_FAILURES: u32 = 2;

pub(super) struct Oracle<'g> {
    graph: &'g Graph,
    prover: Prover<'g>,
    unsafe_nodes: &'g [Node],
    spare_failures: u32,
    counting_failures: u32,
}

impl<'g> Oracle<'g> {
    /// Every value of the body has been typed, so those that are not `unsafe_nodes` are safe.
    pub fn new(body: &Body, graph: &'g Graph, unsafe_nodes: &'g [Node], options: ProverOptions) -> Oracle<'g> {
        let mut prover = Prover::new(graph, options);
        for step in body.steps.iter().filter(|step| unsafe_nodes.binary_search(&step.node).is_err()) {
            prover.assume_safe(step.node);
        }
        unsafe_nodes.iter().for_each(|&node| prover.assume_unknown(node, Reason::NoProof));
        let is_partial = graph.nodes().any(|node| graph.expr(node) == Expr::Cut);
        let counting_failures = if is_partial { COUNTING_FAILURES.saturating_mul(options.budget) } else { u32::MAX };
        Oracle { counting_failures, graph, prover, unsafe_nodes, spare_failures: SPARE_FAILURES }
    }

    pub fn is_unsafe(&self, node: Node) -> bool {
        self.unsafe_nodes.binary_search(&node).is_ok()
    }

    /// For a pair that the rules leave open, and that a clear would separate.
    pub fn spares_clear(&mut self, old: Node, new: Node) -> bool {
        let is_spared = self.spare_failures > 0 && self.may_follow(old, new, Effort::Rewriting);
        self.spare_failures = if is_spared { self.spare_failures + 1 } else { self.spare_failures.saturating_sub(1) };
        is_spared
    }

    #[inline]
    pub fn may_follow(&mut self, old: Node, new: Node, effort: Effort) -> bool {
        if old == new || !(self.graph.has_secret(old) || self.graph.has_secret(new)) {
            return true;
        }
        if effort == Effort::Rules { self.prover.pair(old, new, effort) } else { self.try_hard(old, new, effort) }
    }

    fn try_hard(&mut self, old: Node, new: Node, effort: Effort) -> bool {
        // A UKD value shows by itself, so no proof about a pair would help. A raw secret need not show.
        let shows = |node: Node| self.is_unsafe(node) && self.graph.has_random(node);
        let effort = match effort {
            _ if shows(old) || shows(new) => Effort::Rules,
            Effort::Counting if self.counting_failures == 0 => Effort::Rewriting,
            _ => effort,
        };
        let is_proved = self.prover.pair(old, new, effort);
        self.counting_failures -= u32::from(effort == Effort::Counting && !is_proved);
        is_proved
    }
}
