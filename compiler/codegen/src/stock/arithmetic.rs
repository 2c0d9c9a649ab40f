//! Each [`Op`] in Cranelift's instructions, as [`Op::apply`] defines it.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use hdd_ir::cfg::Operand;
use hdd_masking::{Op, Width};

use super::translate::Translator;

impl Translator<'_> {
    pub fn binary(&mut self, op: Op, width: Width, left: Operand, right: Operand) -> Value {
        use Op::*;
        let left = self.read(left);
        if let (SignExtend, Operand::Const(bits)) = (op, right) {
            return self.sign_extend(left, (bits & width.mask()).clamp(1, 64), width);
        }
        // Narrow shifts count modulo 32, and a narrow quotient must wrap where the processor would trap.
        let working = match op {
            Shl | Shr | ShrSigned | Div | DivSigned | Rem | RemSigned => integer_type(width.max(Width::W32)),
            MulHigh | MulHighSigned => I64,
            _ => integer_type(width),
        };
        let is_signed = matches!(op, ShrSigned | DivSigned | RemSigned | MulHighSigned);
        let right = self.read(right);
        let [left, right] = [left, right].map(|word| {
            let narrow = self.narrow(word, width);
            self.extend(narrow, working, is_signed)
        });
        let ins = self.builder.ins();
        let result = match op {
            Xor => ins.bxor(left, right),
            And => ins.band(left, right),
            Or => ins.bor(left, right),
            Add => ins.iadd(left, right),
            Sub => ins.isub(left, right),
            Mul => ins.imul(left, right),
            MulHigh if width == Width::W64 => ins.umulhi(left, right),
            MulHighSigned if width == Width::W64 => ins.smulhi(left, right),
            MulHigh | MulHighSigned => {
                let product = ins.imul(left, right);
                self.builder.ins().ushr_imm_u(product, i64::from(width.bits()))
            }
            Div => ins.udiv(left, right),
            DivSigned => ins.sdiv(left, right),
            Rem => ins.urem(left, right),
            RemSigned => ins.srem(left, right),
            Shl => ins.ishl(left, right),
            Shr => ins.ushr(left, right),
            ShrSigned => ins.sshr(left, right),
            Rotl => ins.rotl(left, right),
            SignExtend => unreachable!("its right operand is a constant"),
            Equal => ins.icmp(IntCC::Equal, left, right),
            NotEqual => ins.icmp(IntCC::NotEqual, left, right),
            Less => ins.icmp(IntCC::UnsignedLessThan, left, right),
            LessSigned => ins.icmp(IntCC::SignedLessThan, left, right),
            LessOrEqual => ins.icmp(IntCC::UnsignedLessThanOrEqual, left, right),
            LessOrEqualSigned => ins.icmp(IntCC::SignedLessThanOrEqual, left, right),
        };
        self.widen(result, width, false)
    }

    fn sign_extend(&mut self, word: Value, bits: u64, width: Width) -> Value {
        let extended = match Width::ALL.into_iter().find(|it| u64::from(it.bits()) == bits) {
            _ if bits >= width.bits().into() => word,
            Some(from) => self.widen(word, from, true),
            None => {
                let at_top = self.builder.ins().ishl_imm_u(word, 64 - bits as i64);
                self.builder.ins().sshr_imm_u(at_top, 64 - bits as i64)
            }
        };
        self.widen(extended, width, false)
    }

    /// The low bits of a value, extended to a word.
    pub fn widen(&mut self, value: Value, width: Width, is_signed: bool) -> Value {
        let narrow = self.narrow(value, width);
        self.extend(narrow, I64, is_signed)
    }

    pub fn narrow(&mut self, value: Value, width: Width) -> Value {
        let is_wider = self.builder.func.dfg.value_type(value).bits() > width.bits();
        if is_wider { self.builder.ins().ireduce(integer_type(width), value) } else { value }
    }

    fn extend(&mut self, value: Value, to: Type, is_signed: bool) -> Value {
        if self.builder.func.dfg.value_type(value) == to {
            value
        } else if is_signed {
            self.builder.ins().sextend(to, value)
        } else {
            self.builder.ins().uextend(to, value)
        }
    }
}

pub(super) fn integer_type(width: Width) -> Type {
    match width {
        Width::W8 => I8,
        Width::W16 => I16,
        Width::W32 => I32,
        Width::W64 => I64,
    }
}
