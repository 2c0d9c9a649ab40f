//! Rotations that are spelt as two shifts. As one operation, they keep the masks of their operand in sight.

use hdd_masking::{Expr, Node, Op, Width};

use super::Terms;

impl Terms {
    /// `op` joins the two halves.
    pub(super) fn rotation(&mut self, op: Op, first: Node, second: Node) -> Option<Node> {
        [(first, second), (second, first)].into_iter().find_map(|(raised, lowered)| {
            let Expr::Binary(Op::Shl, width @ (Width::W32 | Width::W64), word, count) = self.graph.expr(raised) else {
                return None;
            };
            let is_rotation = match (self.as_const(count), self.graph.expr(lowered)) {
                (Some(count @ 1..), _) if count < width.bits().into() => {
                    self.bits(lowered) >> count == 0 && self.shift_right(word, width.bits() - count as u32) == lowered
                }
                // With a count of zero both halves are the whole word, and only OR gives that back.
                (None, Expr::Binary(Op::Shr, other_width, other_word, rest)) if op == Op::Or => {
                    let are_opposite = |count, rest| self.negation(rest, width) == Some(self.bare(count, width));
                    (other_width, other_word) == (width, word)
                        && (are_opposite(count, rest) || are_opposite(rest, count))
                }
                _ => false,
            };
            is_rotation.then(|| self.binary(Op::Rotl, width, word, count))
        })
    }

    /// What a count is the negation of, modulo the width.
    fn negation(&self, count: Node, width: Width) -> Option<Node> {
        let Expr::Binary(Op::Sub, _, left, right) = self.graph.expr(self.bare(count, width)) else { return None };
        self.as_const(left)?.is_multiple_of(width.bits().into()).then(|| self.bare(right, width))
    }

    /// A count without the masks that leave it the same modulo the width.
    fn bare(&self, mut count: Node, width: Width) -> Node {
        while let Expr::Binary(Op::And, _, operand, mask) = self.graph.expr(count)
            && self.as_const(mask).is_some_and(|mask| mask.trailing_ones() >= width.bits().ilog2())
        {
            count = operand;
        }
        count
    }
}
