//! Step 1: the type rules.

mod facts;
mod linear;
mod sets;

use std::sync::Arc;

use smallvec::SmallVec;

pub use self::facts::Facts;
pub use self::linear::LinearForms;
use self::sets::Bits;
use crate::{Expr, Graph, Node, Op, Reason};

/// How often a joint question may replace a value by its operands.
const EXPANSIONS: u32 = 8;

type Values = SmallVec<[Node; 16]>;

pub struct Rules<'g> {
    graph: &'g Graph,
    pub facts: Arc<Facts>,
    only_paper: bool,
    is_assumed: Vec<bool>,
    /// The rule that makes each node safe, for a prefix of the graph.
    reasons: Vec<Option<Reason>>,
}

impl<'g> Rules<'g> {
    pub fn new(graph: &'g Graph, facts: Arc<Facts>, only_paper: bool) -> Rules<'g> {
        let (is_assumed, reasons) = (vec![false; graph.len()], Vec::with_capacity(graph.len()));
        Rules { graph, facts, only_paper, is_assumed, reasons }
    }

    /// Whether that may change an answer given so far.
    pub fn assume_safe(&mut self, node: Node) -> bool {
        self.is_assumed[node.index()] = true;
        if self.reasons.get(node.index()) == Some(&None) {
            self.reasons.truncate(node.index());
        }
        node.index() >= self.reasons.len()
    }

    #[inline]
    pub fn value(&mut self, node: Node) -> Option<Reason> {
        while self.reasons.len() <= node.index() {
            let reason = self.derive(Node(self.reasons.len() as u32));
            self.reasons.push(reason);
        }
        self.reasons[node.index()]
    }

    /// For a node no later than one that `value` was asked about.
    pub fn is_safe(&self, node: Node) -> bool {
        self.reasons[node.index()].is_some()
    }

    pub fn pair(&mut self, old: Node, new: Node) -> bool {
        let (first, second) = (old.min(new), old.max(new));
        self.value(second);
        // A mask that covers every bit of both, and occurs in only one, makes their XOR uniform.
        let bits = self.graph.bound(old).bits | self.graph.bound(new).bits;
        let hides = |own, other| self.facts.of(own).covered == bits && !self.facts.private_dom(own, other).is_empty();
        old == new
            || !(self.graph.has_secret(old) || self.graph.has_secret(new))
            || hides(second, first)
            || hides(first, second)
            || self.difference(first, second).is_some_and(|difference| self.is_safe(difference))
            || self.are_jointly_safe(Values::from_slice(&[first, second]))
    }

    /// A node that equals `first ^ second` because `second` is the XOR of the two.
    pub fn difference(&self, first: Node, second: Node) -> Option<Node> {
        let Expr::Binary(Op::Xor, width, left, right) = self.graph.expr(second) else { return None };
        let fits = (self.graph.bound(left).bits | self.graph.bound(right).bits) & !width.mask() == 0;
        [(left, right), (right, left)].into_iter().find(|&(own, _)| fits && own == first).map(|(_, other)| other)
    }

    fn derive(&self, node: Node) -> Option<Reason> {
        let fact = self.facts.of(node);
        if fact.is_uniform {
            Some(Reason::DominantMask)
        } else if !self.graph.has_secret(node) || self.graph.bound(node).bits == 0 {
            Some(Reason::NoSecret)
        } else if fact.is_revealed {
            Some(Reason::Revealed)
        } else if fact.base != node && self.is_safe(fact.base) {
            Some(Reason::FunctionOfSafeValue)
        } else if self.is_assumed[node.index()] {
            Some(Reason::Assumed)
        } else {
            self.derive_from_operands(node)
        }
    }

    fn derive_from_operands(&self, node: Node) -> Option<Reason> {
        let graph = self.graph;
        match graph.expr(node) {
            Expr::Const(_) | Expr::Input(..) | Expr::Unknown(_) | Expr::Cut => None,
            // For each public input, the value is one and the same alternative.
            Expr::Select(chooser, ..) | Expr::Mux(_, chooser) if graph.is_public(chooser) => {
                graph.operands(node).all(|operand| self.is_safe(operand)).then_some(Reason::PublicChoice)
            }
            Expr::Mux(list, index) => {
                let (own, entries) = (self.facts.sets(index), self.facts.list_sets(list));
                let is_apart =
                    self.facts.of(index).is_uniform && !own.dom.without(entries.supp_at(own.floor)).is_empty();
                (is_apart && !graph.list(list).iter().any(|&entry| graph.has_secret(entry)))
                    .then_some(Reason::MaskedOperand)
            }
            _ => {
                let mut operands = Values::new();
                graph.each_direct_operand(node, |operand| self.insert(operand, &mut operands));
                let reason = if operands.len() == 1 { Reason::FunctionOfSafeValue } else { Reason::MaskedOperand };
                self.are_jointly_safe(operands).then_some(reason)
            }
        }
    }

    /// Whether the joint distribution of `values`, and so any function of them, is independent of the secrets.
    fn are_jointly_safe(&self, mut values: Values) -> bool {
        let mut expansions = 0;
        loop {
            if !values.iter().all(|&value| self.is_safe(value)) {
                return false;
            }
            self.drop_independent(&mut values);
            if values.len() <= 1
                || values.iter().all(|&value| !self.graph.has_secret(value))
                || values.iter().all(|&value| self.facts.of(value).is_revealed)
            {
                return true;
            }
            expansions += 1;
            if expansions > EXPANSIONS || !self.expand_latest(&mut values) {
                return false;
            }
        }
    }

    /// Drops each of these safe values that is independent of the others: it has a `dom` mask that
    /// they lack, or it shares no mask with them.
    fn drop_independent(&self, values: &mut Values) {
        while values.len() > 1 {
            let floor = values.iter().map(|&value| self.facts.sets(value).floor).max().unwrap_or(0);
            let (mut once, mut twice) = (Bits::default(), Bits::default());
            for &value in values.iter() {
                let supp = self.facts.sets(value).supp_at(floor);
                twice = twice.union(once.common(supp));
                once = once.union(supp);
            }
            let count = values.len();
            values.retain(|&mut value| {
                let sets = self.facts.sets(value);
                let has_own_mask = self.facts.of(value).is_uniform && !sets.dom_at(floor).without(twice).is_empty();
                !(has_own_mask || sets.is_whole_at(floor) && sets.supp_at(floor).common(twice).is_empty())
            });
            if values.len() == count {
                return;
            }
        }
    }

    /// Replaces the latest value that can be by safe values of which it is a function.
    fn expand_latest(&self, values: &mut Values) -> bool {
        values.sort_unstable();
        for at in (0..values.len()).rev() {
            let (value, mut parts) = (values[at], Values::new());
            let fact = self.facts.of(value);
            if fact.base != value && self.is_safe(fact.base) {
                parts.push(fact.base);
            } else if fact.sources[0] != value && fact.sources.iter().all(|&source| self.is_safe(source)) {
                parts.extend(fact.sources);
            } else if !self.only_paper && !matches!(self.graph.expr(value), Expr::Mux(..) | Expr::Reveal(_)) {
                self.graph.each_direct_operand(value, |operand| parts.push(operand));
            }
            if !parts.is_empty() && parts.iter().all(|&part| self.is_safe(part)) {
                values.remove(at);
                parts.into_iter().for_each(|part| self.insert(part, values));
                return true;
            }
        }
        false
    }

    fn insert(&self, value: Node, values: &mut Values) {
        if !self.graph.is_public(value) && !values.contains(&value) {
            values.push(value);
        }
    }
}
