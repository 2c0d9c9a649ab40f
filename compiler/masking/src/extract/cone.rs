//! The latest operations behind some values.

use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::translate::Builder;
use super::{Extractor, role_of};
use crate::circuit::{Circuit, Gate, Role, Var, Wire};
use crate::rules::Rules;
use crate::window::SHALLOW;
use crate::{Expr, Graph, Node, Op, Width};

/// A value is checked for independence only against a frontier of at most this many others.
const WIDEST_FRONTIER: usize = 96;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Operations(usize),
    /// All the way to the inputs, and through reveals.
    Inputs,
}

pub struct Cone {
    pub circuit: Circuit,
    /// The node behind each variable's name.
    pub origins: Vec<Node>,
    /// Whether the circuit has just the distributions of the value.
    pub is_exact: bool,
    /// Whether a greater reach would give the same circuit.
    pub is_complete: bool,
}

/// What becomes of a node that is no constant or input.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Expanded,
    /// It is uniform and independent of the rest of the cone, and so as good as a fresh mask.
    Fresh,
    Cut,
}

impl Extractor<'_> {
    /// The XOR of `roots`. The rules must have typed them.
    pub fn cone(&mut self, roots: &[Node], reach: Reach, rules: &Rules) -> Cone {
        let graph = self.graph;
        let fates = self.explore(roots, reach, rules);
        let cuts: Vec<Node> = fates.iter().filter(|fate| fate.1 == Fate::Cut).map(|fate| fate.0).collect();
        let cone = Cone {
            circuit: Circuit::default(),
            origins: Vec::new(),
            is_exact: cuts.is_empty(),
            is_complete: cuts.iter().all(|&cut| is_opaque(graph.expr(cut), reach)),
        };
        let is_spent = rules.facts.joint_supp(&cuts);
        let mut builder = ConeBuilder { graph, is_spent: &is_spent, wires: FxHashMap::default(), cone };
        for &(node, fate) in fates.iter().rev() {
            let wire = match fate {
                Fate::Expanded => self.translator.translate(node, &mut builder),
                Fate::Fresh => Some(builder.var(node, Role::Mask)),
                Fate::Cut => None,
            };
            let wire = wire.unwrap_or_else(|| builder.var(node, role_of(node, graph, |node| rules.is_safe(node))));
            builder.wires.insert(node, wire);
        }
        if let [old, new] = *roots
            && fates.first() == Some(&(new, Fate::Expanded))
            && builder.push_flipped_bits(old, new).is_some()
        {
            return builder.cone;
        }
        let mut sum = builder.push(Gate::Const(0));
        for &root in roots {
            let root = builder.wire(root);
            sum = builder.push(Gate::Binary(Op::Xor, Width::W64, sum, root));
        }
        builder.cone
    }

    /// The nodes of the cone, latest first.
    fn explore(&mut self, roots: &[Node], reach: Reach, rules: &Rules) -> Vec<(Node, Fate)> {
        let graph = self.graph;
        let mut frontier = Frontier::default();
        roots.iter().for_each(|&root| frontier.add(root, graph));
        let mut left = if let Reach::Operations(count) = reach { count } else { usize::MAX };
        let mut fates = Vec::new();
        while let Some(node) = frontier.pending.pop() {
            let others = frontier.pending.iter().chain(&frontier.settled).copied();
            let fate = if frontier.len() <= WIDEST_FRONTIER && rules.facts.is_independent(node, others) {
                Fate::Fresh
            } else if is_opaque(graph.expr(node), reach) || left == 0 && self.sizes[node.index()] > SHALLOW {
                frontier.settled.push(node);
                Fate::Cut
            } else {
                left = left.saturating_sub(1);
                self.translator.each_operand(node, |operand| frontier.add(operand, graph));
                Fate::Expanded
            };
            fates.push((node, fate));
        }
        fates
    }
}

fn is_opaque(expr: Expr, reach: Reach) -> bool {
    matches!(expr, Expr::Unknown(_) | Expr::Cut) || matches!(expr, Expr::Reveal(_)) && reach != Reach::Inputs
}

#[derive(Default)]
struct Frontier {
    seen: FxHashSet<Node>,
    pending: BinaryHeap<Node>,
    /// The masks and the cuts.
    settled: Vec<Node>,
}

impl Frontier {
    fn len(&self) -> usize {
        self.pending.len() + self.settled.len()
    }

    fn add(&mut self, node: Node, graph: &Graph) {
        match graph.expr(node) {
            Expr::Const(_) | Expr::Input(..) if !graph.is_mask(node) => {}
            _ if !self.seen.insert(node) => {}
            Expr::Input(..) => self.settled.push(node),
            _ => self.pending.push(node),
        }
    }
}

struct ConeBuilder<'a> {
    graph: &'a Graph,
    /// Whether a cut may depend on a mask.
    is_spent: &'a dyn Fn(Node) -> bool,
    wires: FxHashMap<Node, Wire>,
    cone: Cone,
}

impl ConeBuilder<'_> {
    /// Spells `a ^ (a & b)` as `a & ~b`, and `a ^ (a | b)` as `~a & b`. Each mask is then read as often as in the value.
    fn push_flipped_bits(&mut self, old: Node, new: Node) -> Option<Wire> {
        let Expr::Binary(op @ (Op::And | Op::Or), width, left, right) = self.graph.expr(new) else { return None };
        let (_, other) = [(left, right), (right, left)].into_iter().find(|&(own, _)| own == old)?;
        (self.graph.bound(old).bits <= width.mask()).then_some(())?;
        let [kept, inverted] = if op == Op::And { [old, other] } else { [other, old] }.map(|node| self.wire(node));
        let ones = self.push(Gate::Const(width.mask()));
        let inverted = self.push(Gate::Binary(Op::Xor, width, inverted, ones));
        Some(self.push(Gate::Binary(Op::And, width, kept, inverted)))
    }

    fn var(&mut self, node: Node, role: Role) -> Wire {
        self.cone.origins.push(node);
        self.push(Gate::Var(Var { name: self.cone.origins.len() - 1, role, bound: self.graph.bound(node).widened() }))
    }
}

impl Builder for ConeBuilder<'_> {
    fn wire(&mut self, node: Node) -> Wire {
        if let Some(&wire) = self.wires.get(&node) {
            return wire;
        }
        let wire = match (self.graph.as_const(node), role_of(node, self.graph, |_| false)) {
            (Some(value), _) => self.push(Gate::Const(value)),
            (_, Role::Mask) if (self.is_spent)(node) => self.var(node, Role::Spent),
            (_, role) => self.var(node, role),
        };
        self.wires.insert(node, wire);
        wire
    }

    fn push(&mut self, gate: Gate) -> Wire {
        self.cone.circuit.push(gate)
    }
}
