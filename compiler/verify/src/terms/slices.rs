//! Parts of words. A packed word is the XOR of its shifted parts, and taking a part out gives it back.

use hdd_masking::{Expr, Node, Op, Width};

use super::{Terms, nodes_from};

/// How many nodes to look at for parts that do not matter. It bounds the nodes that one instruction adds.
const VISITS: u32 = 96;
const DEPTH: u32 = 32;

pub fn low_bytes(count: u64) -> u64 {
    u64::MAX >> (64 - 8 * count)
}

impl Terms {
    /// `count` bytes of a word, from its byte `first`.
    pub fn slice(&mut self, word: Node, first: u64, count: u64) -> Node {
        let wanted = low_bytes(count) << (8 * first);
        let part = if first == 0 { word } else { self.demand(word, wanted, &mut { VISITS }) };
        let part = self.shift_right(part, 8 * first as u32);
        let part = self.keep(part, low_bytes(count));
        self.note_whole(part, word)
    }

    /// Puts a value into a word that is zero from its byte `first`, for as long as the value is.
    pub fn place(&mut self, word: Node, first: u64, value: Node) -> Node {
        let raised = self.with_constant(Op::Shl, Width::W64, value, 8 * first);
        self.xor(word, raised)
    }

    /// The first is the lowest.
    pub fn pack(&mut self, parts: &[Node], width: Width) -> Node {
        let zero = self.constant(0);
        (0..).zip(parts).fold(zero, |word, (index, &part)| self.place(word, index * width.bytes(), part))
    }

    /// One word that is safe exactly if `words` are jointly safe: the XOR of those of their bits that the
    /// attacker selects. It gives the parity of every set of bits, and those fix the joint distribution.
    pub fn joint(&mut self, words: &[Node]) -> Node {
        while self.selectors.len() < words.len() {
            let selector = self.unrelated(u64::MAX);
            self.selectors.push(selector);
        }
        let joint = words.iter().enumerate().fold(self.constant(0), |joint, (index, &word)| {
            let selected = self.binary(Op::And, Width::W64, word, self.selectors[index]);
            self.xor(joint, selected)
        });
        if self.as_const(joint).is_none() {
            self.joints.insert(joint, words.to_vec());
        }
        joint
    }

    pub fn bit(&mut self, word: Node, index: u32) -> Node {
        let lowered = self.shift_right(word, index);
        self.keep(lowered, 1)
    }

    /// `word & mask`.
    pub fn keep(&mut self, word: Node, mask: u64) -> Node {
        if self.bits(word) & !mask == 0 {
            return word;
        } else if let Some(value) = self.as_const(word) {
            return self.constant(value & mask);
        }
        let needed = self.demand(word, mask, &mut { VISITS });
        let kept = match self.as_const(needed) {
            Some(value) => self.constant(value & mask),
            None if self.bits(needed) & !mask == 0 => needed,
            None => {
                let mask = self.constant(mask & Width::holding(self.bits(needed)).mask());
                self.plain(Op::And, Width::W64, needed, mask)
            }
        };
        self.note_whole(kept, word)
    }

    pub(super) fn shift_right(&mut self, word: Node, count: u32) -> Node {
        if count == 0 {
            return word;
        }
        let needed = self.demand(word, u64::MAX << count, &mut { VISITS });
        let lowered = self.lowered(needed, count, DEPTH).unwrap_or_else(|| {
            let width = Width::holding(self.bits(needed));
            let count = self.constant(count.into());
            self.plain(Op::Shr, width, needed, count)
        });
        self.note_whole(lowered, word)
    }

    /// `word >> count` with no such shift, if the word was made by shifts to the left.
    fn lowered(&mut self, word: Node, count: u32, depth: u32) -> Option<Node> {
        if self.bits(word) >> count == 0 {
            return Some(self.constant(0));
        }
        match self.graph.expr(word) {
            Expr::Const(value) => Some(self.constant(value >> count)),
            _ if depth == 0 || !count.is_multiple_of(8) => None,
            Expr::Binary(Op::Shl, width, operand, raised) => {
                let raised =
                    self.as_const(raised).filter(|&it| it.is_multiple_of(8) && it < width.bits().into())? as u32;
                let operand = self.keep(operand, width.mask() >> raised);
                Some(match raised.checked_sub(count) {
                    Some(rest) => self.with_constant(Op::Shl, Width::W64, operand, rest.into()),
                    None => self.shift_right(operand, count - raised),
                })
            }
            Expr::Binary(op, _, left, right) if op.is_bitwise() => {
                // Halving the depth bounds the work on operands that are shared.
                let left = self.lowered(left, count, depth / 2)?;
                let right = self.lowered(right, count, depth / 2)?;
                Some(self.binary(op, Width::W64, left, right))
            }
            _ => None,
        }
    }

    /// A node that agrees with `node` on `bits`, without the parts that lie in other bytes.
    fn demand(&mut self, node: Node, bits: u64, visits: &mut u32) -> Node {
        let bits = whole_bytes(bits);
        if self.bits(node) & bits == 0 {
            return self.constant(0);
        } else if self.bits(node) & !bits == 0 || *visits == 0 || !self.is_packed(node) {
            return node;
        } else if let Some(&known) = self.demands.get(&(node, bits)) {
            return known;
        }
        *visits -= 1;
        let needed = match self.graph.expr(node) {
            Expr::Const(value) => self.constant(value & bits),
            Expr::Select(condition, then, otherwise) => {
                let (then, otherwise) = (self.demand(then, bits, visits), self.demand(otherwise, bits, visits));
                self.select(condition, then, otherwise)
            }
            Expr::Binary(Op::SignExtend, _, operand, count)
                if self.as_const(count).is_some_and(|count| count < 64 && bits >> count == 0) =>
            {
                self.demand(operand, bits, visits)
            }
            Expr::Binary(op, width, left, right) => {
                let [left_bits, right_bits] = operand_bits(op, width, bits, self.as_const(right));
                let operands = (self.demand(left, left_bits, visits), self.demand(right, right_bits, visits));
                if operands == (left, right) { node } else { self.binary(op, width, operands.0, operands.1) }
            }
            _ => node,
        };
        self.demands.insert((node, bits), needed);
        needed
    }

    fn is_packed(&mut self, node: Node) -> bool {
        for next in nodes_from(&self.graph, self.is_packed.len()) {
            let is_packed = |operand: Node| self.is_packed[operand.index()];
            let is_packed = match self.graph.expr(next) {
                Expr::Binary(Op::Xor | Op::Add, _, left, right)
                    if whole_bytes(self.bits(left)) & self.bits(right) == 0 =>
                {
                    true
                }
                Expr::Binary(Op::SignExtend, ..) => true,
                Expr::Binary(op, _, left, right) => op != Op::Rotl && (is_packed(left) || is_packed(right)),
                Expr::Select(_, then, otherwise) => is_packed(then) || is_packed(otherwise),
                _ => false,
            };
            self.is_packed.push(is_packed);
        }
        self.is_packed[node.index()]
    }

    fn note_whole(&mut self, part: Node, whole: Node) -> Node {
        if part > whole && self.graph.has_secret(part) {
            self.wholes.entry(part).or_insert(whole);
        }
        part
    }
}

fn whole_bytes(bits: u64) -> u64 {
    u64::from_le_bytes(bits.to_le_bytes().map(|byte| if byte == 0 { 0 } else { 0xff }))
}

/// The bits of each operand on which some bits of the result depend.
fn operand_bits(op: Op, width: Width, bits: u64, constant: Option<u64>) -> [u64; 2] {
    let bits = bits & width.mask();
    match (op, constant.filter(|&count| count < width.bits().into())) {
        (Op::And, _) if let Some(mask) = constant => [bits & mask, bits],
        _ if op.is_bitwise() => [bits; 2],
        (Op::Add | Op::Sub | Op::Mul, _) => [u64::MAX.checked_shr(bits.leading_zeros()).unwrap_or(0); 2],
        (Op::Shl, Some(count)) => [bits >> count, u64::MAX],
        (Op::Shr, Some(count)) => [bits << count, u64::MAX],
        (Op::ShrSigned, Some(count)) if bits & !(width.mask() >> count) == 0 => [bits << count, u64::MAX],
        _ => [u64::MAX; 2],
    }
}
