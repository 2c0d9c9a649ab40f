//! Whether one value may overwrite another.

use hdd_masking::{Effort, Graph, Node, Prover, ProverOptions};

use super::cut::Body;

pub(super) struct Oracle<'g> {
    graph: &'g Graph,
    prover: Prover<'g>,
    unsafe_nodes: &'g [Node],
}

impl<'g> Oracle<'g> {
    /// Every value of the body has been typed, so those that are not `unsafe_nodes` are safe.
    pub fn new(body: &Body, graph: &'g Graph, unsafe_nodes: &'g [Node], options: ProverOptions) -> Oracle<'g> {
        let mut prover = Prover::new(graph, options);
        for step in body.steps.iter().filter(|step| unsafe_nodes.binary_search(&step.node).is_err()) {
            prover.assume_safe(step.node);
        }
        Oracle { graph, prover, unsafe_nodes }
    }

    pub fn is_unsafe(&self, node: Node) -> bool {
        self.unsafe_nodes.binary_search(&node).is_ok()
    }

    #[inline]
    pub fn may_follow(&mut self, old: Node, new: Node, effort: Effort) -> bool {
        old == new || !(self.graph.has_secret(old) || self.graph.has_secret(new)) || self.prover.pair(old, new, effort)
    }
}
