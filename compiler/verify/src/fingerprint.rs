//! Tells a comparison of the source from how it is spelt, in the source's graph and in the machine's alike.
//!
//! A compiler that turns a branch into a conditional move may leave no instruction with the line of its `allow`.

use std::hash::{DefaultHasher, Hash, Hasher};

use hdd_masking::{Expr, Graph, Node, Op};

/// A longer expression is seldom compiled as it is written.
const MOST_NODES: u32 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fingerprint(u64);

type Names<'a> = &'a dyn Fn(Node) -> Option<String>;

impl Fingerprint {
    /// The same for a comparison and its opposite. `None` for any other value, and if an input has no name.
    pub fn of_comparison(graph: &Graph, node: Node, names: Names<'_>) -> Option<Fingerprint> {
        let (op, width, left, right) = match graph.expr(node) {
            Expr::Reveal(operand) => return Fingerprint::of_comparison(graph, operand, names),
            Expr::Binary(Op::Xor, _, operand, one) if graph.as_const(one) == Some(1) => {
                return Fingerprint::of_comparison(graph, operand, names);
            }
            Expr::Binary(Op::NotEqual, width, left, right) => (Op::Equal, width, left, right),
            Expr::Binary(Op::LessOrEqual, width, left, right) => (Op::Less, width, right, left),
            Expr::Binary(Op::LessOrEqualSigned, width, left, right) => (Op::LessSigned, width, right, left),
            Expr::Binary(op, width, left, right) if op.is_comparison() => (op, width, left, right),
            _ => return None,
        };
        spelling(graph, Expr::Binary(op, width, left, right), names, &mut { MOST_NODES }).map(Fingerprint)
    }
}

fn spelling(graph: &Graph, expr: Expr, names: Names<'_>, fuel: &mut u32) -> Option<u64> {
    *fuel = fuel.checked_sub(1)?;
    let mut operand = |node| names(node).map(hash).or_else(|| spelling(graph, graph.expr(node), names, fuel));
    match expr {
        Expr::Const(value) => Some(hash(value)),
        Expr::Reveal(value) => operand(value),
        Expr::Binary(op, width, left, right) => {
            let fit = (graph.bound(left).bits | graph.bound(right).bits) <= width.mask();
            let is_same_at_any_width = fit && (op.is_bitwise() || matches!(op, Op::Equal | Op::Less));
            let mut operands = [operand(left)?, operand(right)?];
            if op.is_commutative() {
                operands.sort_unstable();
            }
            Some(hash((op, (!is_same_at_any_width).then_some(width), operands)))
        }
        _ => None,
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
