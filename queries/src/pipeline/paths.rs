//! A value in an arm of a public branch need be safe only for the inputs that lead there.

use std::borrow::Cow;

use hdd_ir::trace::{Trace, Value};
use hdd_masking::{Expr, Graph, Node};
use rustc_hash::FxHashMap;

/// The outer conditions past this many are left out, which only makes a question harder.
const MOST_CONDITIONS: usize = 32;
/// Likewise for the values past this many.
const MOST_VALUES: usize = 20_000;

/// The graph of a trace, with a twin for some values: equal to it on its path, and zero elsewhere.
pub(crate) struct OnPaths<'t> {
    pub graph: Cow<'t, Graph>,
    twins: FxHashMap<Node, Node>,
}

impl<'t> OnPaths<'t> {
    pub fn of<'v>(trace: &'t Trace, values: impl Iterator<Item = &'v Value>) -> OnPaths<'t> {
        let mut on_paths = OnPaths { graph: Cow::Borrowed(&trace.graph), twins: FxHashMap::default() };
        let arm = |number: Option<u32>| number.map(|number| trace.arms[number as usize]);
        for value in values.filter(|value| value.arm.is_some()).take(MOST_VALUES) {
            let graph = on_paths.graph.to_mut();
            let (zero, mut twin) = (graph.constant(0), value.node);
            for arm in std::iter::successors(arm(value.arm), |inner| arm(inner.outer)).take(MOST_CONDITIONS) {
                let (then, otherwise) = if arm.is_nonzero { (twin, zero) } else { (zero, twin) };
                twin = graph.add(Expr::Select(arm.condition, then, otherwise));
            }
            on_paths.twins.insert(value.node, twin);
        }
        on_paths
    }

    pub fn twin(&self, node: Node) -> Option<Node> {
        self.twins.get(&node).copied()
    }
}
