//! Integer operations. None is reassociated, factored or cancelled: that would unmask.

use hdd_masking::{Bound, Node, Op, Width};
use hdd_syntax::Fault;

use super::value::{Int, Word};
use super::{Action, Argument, Role, Traced, Tracer};
use crate::abi::REGISTER;

impl Tracer<'_> {
    pub(super) fn binary(&mut self, op: Op, width: Width, left: Int, right: Int) -> Traced<Int> {
        if op.is_division() && matches!(right, Int::Known(divisor) if divisor & width.mask() == 0) {
            return self.error(Fault::Type, "division by zero");
        }
        if let (Op::Shl | Op::Shr | Op::ShrSigned, Int::Known(count)) = (op, right)
            && count >= width.bits().max(32).into()
        {
            let message = format!("a shift by {} is undefined for this type", count as i32);
            self.warn(message, "hdd takes the count modulo the width, as x86 does; another compiler may do anything");
        }
        Ok(self.compute(op, width, left, right))
    }

    /// Whether [`Tracer::compute`] would emit the operation just as it is, like most in masked code.
    #[inline(always)]
    pub(super) fn are_plain(&self, op: Op, width: Width, left: Word, right: Word) -> bool {
        let fits = |word| self.bound(Int::Word(word)).bits <= width.mask();
        let is_shift = || matches!(self.action(left.temp), Action::Binary { op: Op::Shl | Op::Shr, .. });
        (op == Op::And || op == Op::Xor && !is_shift()) && !self.is_allowed() && fits(left) && fits(right)
    }

    pub(super) fn compute(&mut self, op: Op, width: Width, left: Int, right: Int) -> Int {
        match (left, right) {
            (Int::Known(left), Int::Known(right)) => Int::Known(op.apply(width, left, right)),
            (Int::Known(_), _) if op.is_commutative() => self.compute(op, width, right, left),
            (Int::Word(word), Int::Known(constant)) => self.with_constant(op, width, word, constant & width.mask()),
            (Int::Word(first), Int::Word(second)) if let Some(rotated) = self.as_rotation(op, width, first, second) => {
                rotated
            }
            _ => self.general(op, width, left, right),
        }
    }

    #[inline]
    pub(super) fn truncate(&mut self, int: Int, width: Width) -> Int {
        match int {
            _ if self.bound(int).bits <= width.mask() => int,
            Int::Known(value) => Int::Known(value & width.mask()),
            Int::Word(word) => self.keep_bits(word, width.mask(), width),
        }
    }

    fn keep_bits(&mut self, word: Word, mask: u64, typed_at: Width) -> Int {
        let bits = self.bound(Int::Word(word)).bits;
        if bits & mask == 0 {
            return Int::Known(0);
        }
        if bits & !mask == 0 {
            return Int::Word(word);
        }
        let is_raw = self.raw_secrets.contains(&word.node) && Width::holding(mask).mask() == mask && !self.is_allowed();
        let result = self.emit(Op::And, Width::holding(bits).max(typed_at), Int::Word(word), Int::Known(mask), None);
        self.record(result.node, typed_at, if is_raw { Role::RawSecret } else { Role::Computed });
        Int::Word(result)
    }

    fn with_constant(&mut self, op: Op, width: Width, word: Word, constant: u64) -> Int {
        let left = Int::Word(word);
        let bits = self.bound(left).bits & width.mask();
        let count = constant & u64::from(width.bits().max(32) - 1);
        let log = Int::Known(constant.trailing_zeros().into());
        match op {
            Op::And => self.keep_bits(word, constant, width),
            Op::Xor | Op::Or | Op::Add | Op::Sub if constant == 0 => self.truncate(left, width),
            Op::Mul if constant == 0 => Int::Known(0),
            Op::Mul if constant.is_power_of_two() => self.compute(Op::Shl, width, left, log),
            Op::Div if constant.is_power_of_two() => self.compute(Op::Shr, width, left, log),
            Op::Rem if constant.is_power_of_two() => self.keep_bits(word, constant - 1, width),
            Op::Rotl if count >= width.bits().into() => {
                self.with_constant(op, width, word, count % u64::from(width.bits()))
            }
            _ if op.is_shift() && count == 0 => self.truncate(left, width),
            Op::Shl | Op::Shr if op.apply(width, bits, count) == 0 => Int::Known(0),
            _ if op.is_shift() => self.general(op, width, left, Int::Known(count)),
            Op::SignExtend if constant >= width.bits().into() => self.truncate(left, width),
            Op::SignExtend if bits >> constant.saturating_sub(1) & 1 == 0 => {
                self.keep_bits(word, (1 << constant) - 1, width)
            }
            Op::SignExtend if !matches!(constant, 8 | 16 | 32) => {
                let unused = Int::Known(u64::from(width.bits()) - constant);
                let raised = self.compute(Op::Shl, width, left, unused);
                self.compute(Op::ShrSigned, width, raised, unused)
            }
            _ => self.general(op, width, left, Int::Known(constant)),
        }
    }

    #[inline]
    fn general(&mut self, op: Op, width: Width, left: Int, right: Int) -> Int {
        let (left, right) = (self.truncate(left, width), self.truncate(right, width));
        if let (Int::Known(left), Int::Known(right)) = (left, right) {
            return Int::Known(op.apply(width, left, right));
        }
        if op <= Op::Mul {
            Int::Word(self.emit_binary(op, width, left, right))
        } else {
            self.sign_aware(op, width, left, right)
        }
    }

    /// The operations that look at high bits.
    fn sign_aware(&mut self, op: Op, width: Width, left: Int, right: Int) -> Int {
        let (left_max, right_max) = (self.bound(left).max, self.bound(right).max);
        let is_positive = left_max <= width.mask() >> 1 && (right_max <= width.mask() >> 1 || op.is_shift());
        match (op, left, right) {
            _ if is_positive && let Some(unsigned) = unsigned_form(op) => self.compute(unsigned, width, left, right),
            (Op::Less | Op::NotEqual, _, Int::Known(limit)) if left_max < limit => Int::Known(1),
            (Op::LessOrEqual, _, Int::Known(limit)) if left_max <= limit => Int::Known(1),
            (Op::Equal | Op::Div, _, Int::Known(limit)) if left_max < limit => Int::Known(0),
            (Op::Rem, _, Int::Known(limit)) if left_max < limit => left,
            (Op::Less, Int::Known(limit), _) if limit >= right_max => Int::Known(0),
            (Op::LessOrEqual, Int::Known(limit), _) if limit > right_max => Int::Known(0),
            (Op::Div | Op::Rem, Int::Word(word), Int::Known(divisor))
                if let Some(reciprocal) = reciprocal(divisor, left_max) =>
            {
                Int::Word(self.divide_by_multiplying(op, width, word, divisor, reciprocal))
            }
            (Op::Div | Op::Rem, ..) if width < Width::W32 => Int::Word(self.emit_binary(op, Width::W32, left, right)),
            (Op::DivSigned | Op::RemSigned, ..) if width < Width::W32 => {
                let from = Int::Known(width.bits().into());
                let [left, right] = [left, right].map(|int| self.compute(Op::SignExtend, Width::W32, int, from));
                let wide = self.compute(op, Width::W32, left, right);
                self.truncate(wide, width)
            }
            _ => Int::Word(self.emit_binary(op, width, left, right)),
        }
    }

    /// Faster than dividing, and in constant time. Each intermediate is a function of the dividend alone.
    fn divide_by_multiplying(
        &mut self,
        op: Op,
        width: Width,
        dividend: Word,
        divisor: u64,
        (factor, shift): (u64, u32),
    ) -> Word {
        let divisor_node = self.constant(divisor);
        let node = self.out.graph.binary(op, width, dividend.node, divisor_node);
        let product = Int::Word(self.emit_helper(Op::Mul, REGISTER, Int::Word(dividend), Int::Known(factor)));
        let shift = Int::Known(shift.into());
        let result = if op == Op::Div {
            self.emit(Op::Shr, REGISTER, product, shift, Some(node))
        } else {
            let quotient = self.emit_helper(Op::Shr, REGISTER, product, shift);
            let multiple = self.emit_helper(Op::Mul, REGISTER, Int::Word(quotient), Int::Known(divisor));
            let remainder = self.emit(Op::Sub, REGISTER, Int::Word(dividend), Int::Word(multiple), Some(node));
            self.narrow_bound(remainder, Bound::up_to(divisor - 1));
            remainder
        };
        self.record(result.node, width, Role::Computed);
        result
    }

    /// `x << n | x >> (w - n)`.
    #[inline]
    fn as_rotation(&mut self, op: Op, width: Width, first: Word, second: Word) -> Option<Int> {
        let shift = |word: Word, wanted: Op| match *self.action(word.temp) {
            Action::Binary { op, width, left: Argument::Temp(temp), right: Argument::Const(count) } if op == wanted => {
                Some((temp, count, width))
            }
            _ => None,
        };
        let pair = |up: Word, down: Word| Some((shift(up, Op::Shl)?, shift(down, Op::Shr)?));
        if !matches!(op, Op::Or | Op::Xor | Op::Add) {
            return None;
        }
        let ((temp, up, up_width), (other, down, _)) = pair(first, second).or_else(|| pair(second, first))?;
        let source = Int::Word(Word { temp, node: self.out.steps[temp.0 as usize].node });
        let width = width.min(up_width);
        let rotates = temp == other && up + down == u64::from(width.bits()) && self.bound(source).bits <= width.mask();
        rotates.then(|| Int::Word(self.emit_binary(Op::Rotl, width, source, Int::Known(up))))
    }

    /// A value of the program. The operands must fit the width.
    #[inline(always)]
    pub(super) fn emit_binary(&mut self, op: Op, width: Width, left: Int, right: Int) -> Word {
        let word = self.emit(op, width, left, right, None);
        self.record(word.node, if op.is_comparison() { Width::W32 } else { width }, Role::Computed);
        word
    }

    /// A value that the source does not spell. It is typed only if it could leak.
    pub(super) fn emit_helper(&mut self, op: Op, width: Width, left: Int, right: Int) -> Word {
        let word = self.emit(op, width, left, right, None);
        if self.out.graph.has_secret(word.node) {
            self.record(word.node, width, Role::Computed);
        }
        word
    }

    #[inline(always)]
    fn emit(&mut self, op: Op, width: Width, left: Int, right: Int, node: Option<Node>) -> Word {
        let node = node.unwrap_or_else(|| {
            let (left, right) = (self.node_of(left), self.node_of(right));
            self.out.graph.binary(op, width, left, right)
        });
        let node = self.reveal_if_allowed(node);
        let constant = if let Int::Known(constant) = right { Some(constant) } else { None };
        let bound = Bound::of(op, width, self.bound(left), self.bound(right), constant);
        self.push(Action::Binary { op, width, left: left.argument(), right: right.argument() }, node, bound)
    }
}

fn unsigned_form(op: Op) -> Option<Op> {
    match op {
        Op::DivSigned => Some(Op::Div),
        Op::RemSigned => Some(Op::Rem),
        Op::ShrSigned => Some(Op::Shr),
        Op::LessSigned => Some(Op::Less),
        Op::LessOrEqualSigned => Some(Op::LessOrEqual),
        _ => None,
    }
}

/// A factor and a shift with `x * factor >> shift == x / divisor` for every `x` up to `max`, within a register.
fn reciprocal(divisor: u64, max: u64) -> Option<(u64, u32)> {
    (1..REGISTER.bits()).find_map(|shift| {
        let power = 1u128 << shift;
        let factor = power.div_ceil(divisor.into());
        let excess = factor * u128::from(divisor) - power;
        (excess * u128::from(max) < power && factor * u128::from(max) <= REGISTER.mask().into())
            .then_some((factor as u64, shift))
    })
}
