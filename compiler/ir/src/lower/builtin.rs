//! The functions that become instructions rather than calls.

use hdd_masking::{Op, Width};
use hdd_syntax::ast::Expr;
use hdd_syntax::{Span, Symbol};

use super::arithmetic::Value;
use super::call::wrong_argument_count;
use super::code::Code;
use super::types::Type;
use super::{Lowered, Lowerer, unsupported};
use crate::cfg::Operand::Const;
use crate::cfg::{Inst, Operand, WORD};

/// These need no `__builtin_` before their names.
const LIBRARY: [&str; 10] =
    ["ffs", "memcpy", "memmove", "memset", "explicit_bzero", "bzero", "alloca", "abs", "labs", "llabs"];

fn exactly<const N: usize>(arguments: &[Expr], span: Span) -> Lowered<&[Expr; N]> {
    arguments.try_into().map_err(|_| wrong_argument_count(N, arguments.len(), span))
}

impl Lowerer<'_> {
    /// `None` if there is no such builtin.
    pub(super) fn builtin(
        &mut self,
        name: &str,
        arguments: &[Expr],
        demand: Width,
        span: Span,
    ) -> Lowered<Option<Value>> {
        let Some(name) = name.strip_prefix("__builtin_").or(LIBRARY.contains(&name).then_some(name)) else {
            return Ok(None);
        };
        let pointer = self.types.pointer_to(Type::VOID);
        Ok(Some(match name {
            "memcpy" | "memmove" => {
                let [to, from, size] = self.operands(arguments, [pointer, pointer, self.types.size_t()], span)?;
                self.code.emit(Inst::CopyMemory { to, from, size, is_volatile: [false; 2] }, span);
                Value::whole(to, pointer)
            }
            "memset" => {
                let [to, byte, size] = self.operands(arguments, [pointer, Type::BYTE, self.types.size_t()], span)?;
                self.code.emit(Inst::FillMemory { to, byte, size }, span);
                Value::whole(to, pointer)
            }
            "explicit_bzero" | "bzero" => {
                let [to, size] = self.operands(arguments, [pointer, self.types.size_t()], span)?;
                self.code.emit(Inst::FillMemory { to, byte: Const(0), size }, span);
                Value::VOID
            }
            "alloca" => {
                let ([size], name) = (self.operands(arguments, [self.types.size_t()], span)?, Symbol::new("alloca"));
                Value::whole(self.code.define(span, |to| Inst::Allocate { to, size, name, is_alloca: true }), pointer)
            }
            "trap" | "unreachable" => {
                self.code.emit(Inst::Trap, span);
                Value::VOID
            }
            "expect" | "expect_with_probability" | "assume_aligned" | "prefetch" => {
                let (first, hints) = arguments.split_first().ok_or_else(|| wrong_argument_count(1, 0, span))?;
                let value = self.value(first, WORD)?;
                hints.iter().take(1).try_for_each(|hint| self.effect(hint))?;
                self.convert(value, if name.starts_with("expect") { self.types.long() } else { pointer }, demand, span)?
            }
            "constant_p" => {
                let [operand] = exactly(arguments, span)?;
                Value::constant(self.constant(operand).is_ok().into(), Type::INT)
            }
            "choose_expr" => {
                let [condition, then, otherwise] = exactly(arguments, span)?;
                let chosen = if self.constant(condition)? != 0 { then } else { otherwise };
                self.value(chosen, demand)?
            }
            "object_size" => {
                let [_, mode] = exactly(arguments, span)?;
                Value::constant(
                    if self.constant(mode)? < 2 { self.types.model.pointer.mask() } else { 0 },
                    self.types.size_t(),
                )
            }
            "va_start" | "va_end" | "va_copy" => return Err(unsupported(span, "variable arguments")),
            _ => return self.bit_builtin(name, arguments, span),
        }))
    }

    fn operands<const N: usize>(&mut self, arguments: &[Expr], types: [Type; N], span: Span) -> Lowered<[Operand; N]> {
        let mut operands = [Const(0); N];
        for (index, argument) in exactly::<N>(arguments, span)?.iter().enumerate() {
            operands[index] = self.value_as(argument, types[index])?.operand;
        }
        Ok(operands)
    }

    fn bit_builtin(&mut self, name: &str, arguments: &[Expr], span: Span) -> Lowered<Option<Value>> {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == 'l');
        let width = match (stem, &name[stem.len()..]) {
            ("bswap" | "rotateleft" | "rotateright", bits) => {
                Width::ALL.into_iter().find(|it| it.bits().to_string() == bits)
            }
            ("popcount" | "parity" | "clz" | "ctz" | "ffs" | "abs", "") => Some(Width::W32),
            ("popcount" | "parity" | "clz" | "ctz" | "ffs", "l") | ("labs", "") => Some(self.types.model.long),
            ("popcount" | "parity" | "clz" | "ctz" | "ffs", "ll") | ("llabs", "") => Some(Width::W64),
            _ => None,
        };
        let Some(width) = width else { return Ok(None) };
        let ty = self.types.of_width(width, stem.ends_with("abs"));
        if stem.starts_with("rotate") {
            let [x, count] = self.operands(arguments, [ty, ty], span)?;
            let mut words = Words { code: &mut self.code, width, span };
            let count = if stem == "rotateleft" { count } else { words.apply(Op::Sub, Const(0), count) };
            return Ok(Some(Value::whole(words.apply(Op::Rotl, x, count), ty)));
        }
        let [x] = self.operands(arguments, [ty], span)?;
        let mut words = Words { code: &mut self.code, width, span };
        let count = match stem {
            "bswap" => return Ok(Some(Value::whole(words.swap_bytes(x), ty))),
            "abs" | "labs" | "llabs" => return Ok(Some(Value::whole(words.absolute(x), ty))),
            "popcount" => words.count_ones(x),
            "parity" => words.parity(x),
            "clz" => words.leading_zeros(x),
            "ctz" => words.trailing_zeros(x),
            _ => words.first_set(x),
        };
        Ok(Some(Value::new(count, Type::INT, 8)))
    }
}

/// Branch-free bit counting at one width.
struct Words<'c> {
    code: &'c mut Code,
    width: Width,
    span: Span,
}

impl Words<'_> {
    fn apply(&mut self, op: Op, left: Operand, right: Operand) -> Operand {
        self.code.binary(op, self.width, left, right, self.span)
    }

    /// Applies each operation with its constant in turn.
    fn chain<const N: usize>(&mut self, x: Operand, steps: [(Op, u64); N]) -> Operand {
        steps.into_iter().fold(x, |x, (op, constant)| self.apply(op, x, Const(constant)))
    }

    fn half(&self) -> u64 {
        u64::from(self.width.bits() / 2)
    }

    fn swap_bytes(&mut self, mut x: Operand) -> Operand {
        for (distance, mask) in [(8, 0x00ff_00ff_00ff_00ff), (16, 0x0000_ffff_0000_ffff)] {
            if distance < self.half() {
                let up = self.chain(x, [(Op::And, mask), (Op::Shl, distance)]);
                let down = self.chain(x, [(Op::Shr, distance), (Op::And, mask)]);
                x = self.apply(Op::Or, up, down);
            }
        }
        if self.width == Width::W8 { x } else { self.apply(Op::Rotl, x, Const(self.half())) }
    }

    fn absolute(&mut self, x: Operand) -> Operand {
        let sign = self.apply(Op::ShrSigned, x, Const(2 * self.half() - 1));
        let flipped = self.apply(Op::Xor, x, sign);
        self.apply(Op::Sub, flipped, sign)
    }

    fn count_ones(&mut self, mut x: Operand) -> Operand {
        for (distance, mask) in [(1, u64::MAX / 3), (2, u64::MAX / 5), (4, u64::MAX / 17)] {
            let (low, high) =
                (self.apply(Op::And, x, Const(mask)), self.chain(x, [(Op::Shr, distance), (Op::And, mask)]));
            x = self.apply(Op::Add, low, high);
        }
        self.chain(x, [(Op::Mul, u64::MAX / 255), (Op::Shr, 2 * self.half() - 8)])
    }

    /// Combines each bit with all those above it.
    fn smear(&mut self, op: Op, x: Operand) -> Operand {
        (0..self.width.bits().ilog2()).rev().fold(x, |x, step| {
            let shifted = self.apply(Op::Shr, x, Const(1 << step));
            self.apply(op, x, shifted)
        })
    }

    fn parity(&mut self, x: Operand) -> Operand {
        let folded = self.smear(Op::Xor, x);
        self.apply(Op::And, folded, Const(1))
    }

    fn leading_zeros(&mut self, x: Operand) -> Operand {
        let smeared = self.smear(Op::Or, x);
        let leading = self.apply(Op::Xor, smeared, Const(u64::MAX));
        self.count_ones(leading)
    }

    fn trailing_zeros(&mut self, x: Operand) -> Operand {
        let (inverse, below) = (self.apply(Op::Xor, x, Const(u64::MAX)), self.apply(Op::Sub, x, Const(1)));
        let trailing = self.apply(Op::And, inverse, below);
        self.count_ones(trailing)
    }

    fn first_set(&mut self, x: Operand) -> Operand {
        let zeros = self.trailing_zeros(x);
        let (position, any) = (self.apply(Op::Add, zeros, Const(1)), self.apply(Op::NotEqual, x, Const(0)));
        self.apply(Op::Mul, position, any)
    }
}
