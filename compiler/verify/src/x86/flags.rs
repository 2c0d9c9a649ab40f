//! The status flags. Each is a recipe, which becomes a node only if an instruction reads it.

use hdd_machine::x86::Flags as Described;
use hdd_masking::{Node, Op, Width};
use iced_x86::ConditionCode;

use crate::machine::{Machine, Step};
use crate::terms::Terms;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Flags {
    pub(super) carry: Flag,
    pub(super) overflow: Flag,
    pub(super) zero: Flag,
    sign: Flag,
    parity: Flag,
    /// All five are those of `cmp` on these two, so that a condition is one comparison.
    compared: Option<(Width, Node, Node)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Flag {
    #[default]
    Undefined,
    Constant(bool),
    Value(Node),
    Bit(Node, u32),
    Compare(Op, Width, Node, Node),
    IsZero(Node),
    Parity(Node),
    /// Of `left + right + carry`, or of `left - right - carry`.
    Carry(Sum),
    Overflow(Sum),
    /// Whether a product has lost bits.
    Truncated(Op, Width, Node, Node),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Sum {
    pub op: Op,
    pub width: Width,
    pub left: Node,
    pub right: Node,
    pub carry: Option<Node>,
    pub result: Node,
}

impl Flags {
    /// What an instruction of the shared description makes of these.
    pub(super) fn after(self, described: Described<Node>, terms: &mut Terms) -> Flags {
        match described {
            Described::Kept => self,
            Described::Undefined => Flags::default(),
            Described::Sum { op, width, left, right, result } => {
                Flags::of_sum(Sum { op, width, left, right, carry: None, result })
            }
            Described::Logic { width, result } => {
                let flags = Flags::of_result(width, result, Flag::Constant(false), Flag::Constant(false));
                Flags { compared: Some((width, result, terms.constant(0))), ..flags }
            }
            Described::Product { width, left, right } => {
                let truncated = Flag::Truncated(Op::MulHighSigned, width, left, right);
                Flags::only(truncated, truncated, Flag::Undefined)
            }
            Described::Shift { op, width, value, count, result } => {
                self.after_shift(width, terms.as_const(count), |count| {
                    let carry = match op {
                        Op::Rotl => return self.with(Flag::Bit(result, 0), Flag::Undefined),
                        _ if count >= width.bits() => Flag::Undefined,
                        Op::Shl => Flag::Bit(value, width.bits() - count),
                        _ => Flag::Bit(value, count - 1),
                    };
                    Flags::of_result(width, result, carry, Flag::Undefined)
                })
            }
        }
    }

    /// No compiler reads the flags after a count that may be zero, or the overflow flag, so they are not modelled.
    pub(super) fn after_shift(self, width: Width, count: Option<u64>, shifted: impl FnOnce(u32) -> Flags) -> Flags {
        match count.map(|count| count as u32 % width.bits().max(32)) {
            None => Flags::default(),
            Some(0) => self,
            Some(count) => shifted(count),
        }
    }

    /// The zero, sign and parity flags of a result.
    pub(super) fn of_result(width: Width, result: Node, carry: Flag, overflow: Flag) -> Flags {
        let (zero, sign, parity) = (Flag::IsZero(result), Flag::Bit(result, width.bits() - 1), Flag::Parity(result));
        Flags { carry, overflow, zero, sign, parity, compared: None }
    }

    pub(super) fn of_sum(sum: Sum) -> Flags {
        let flags = Flags::of_result(sum.width, sum.result, Flag::Carry(sum), Flag::Overflow(sum));
        if sum.op == Op::Add || sum.carry.is_some() {
            return flags;
        }
        let Sum { width, left, right, .. } = sum;
        Flags { zero: Flag::Compare(Op::Equal, width, left, right), compared: Some((width, left, right)), ..flags }
    }

    /// Only these are defined.
    pub(super) fn only(carry: Flag, overflow: Flag, zero: Flag) -> Flags {
        Flags { carry, overflow, zero, ..Flags::default() }
    }

    pub(super) fn with(self, carry: Flag, overflow: Flag) -> Flags {
        Flags { carry, overflow, compared: None, ..self }
    }

    pub(super) fn without_parity(self) -> Flags {
        Flags { parity: Flag::Undefined, compared: None, ..self }
    }

    pub fn merge(&self, otherwise: &Flags, condition: Node, terms: &mut Terms) -> Flags {
        if self == otherwise {
            return *self;
        }
        let (ours, theirs) = (self.nodes(terms), otherwise.nodes(terms));
        let [carry, overflow, zero, sign, parity] = std::array::from_fn(|index| {
            let nodes = ours[index].zip(theirs[index]);
            nodes.map_or(Flag::Undefined, |(then, otherwise)| Flag::Value(terms.select(condition, then, otherwise)))
        });
        Flags { carry, overflow, zero, sign, parity, compared: None }
    }

    /// `None` for those that are undefined.
    pub fn nodes(&self, terms: &mut Terms) -> [Option<Node>; 5] {
        [self.carry, self.overflow, self.zero, self.sign, self.parity].map(|flag| flag.node(terms))
    }

    /// `None` if it needs a flag that is undefined.
    fn condition(&self, code: ConditionCode, terms: &mut Terms) -> Option<Node> {
        use ConditionCode as Code;
        let truth = match (code, self.compared) {
            (Code::o | Code::no, _) => self.overflow.node(terms)?,
            (Code::b | Code::ae, _) => self.carry.node(terms)?,
            (Code::e | Code::ne, _) => self.zero.node(terms)?,
            (Code::s | Code::ns, _) => self.sign.node(terms)?,
            (Code::p | Code::np, _) => self.parity.node(terms)?,
            (Code::l | Code::ge, Some((width, left, right))) => terms.binary(Op::LessSigned, width, left, right),
            (Code::a | Code::be, Some((width, left, right))) => terms.binary(Op::Less, width, right, left),
            (Code::g | Code::le, Some((width, left, right))) => terms.binary(Op::LessSigned, width, right, left),
            (Code::l | Code::ge, None) => {
                let (sign, overflow) = (self.sign.node(terms)?, self.overflow.node(terms)?);
                terms.xor(sign, overflow)
            }
            (Code::a | Code::be | Code::g | Code::le, None) => {
                let less = if matches!(code, Code::a | Code::be) { Code::b } else { Code::l };
                let (less, equal) = (self.condition(less, terms)?, self.zero.node(terms)?);
                let either = terms.binary(Op::Or, Width::W8, less, equal);
                terms.opposite(either)
            }
            (Code::None, _) => return None,
        };
        let is_opposite =
            [Code::no, Code::ae, Code::ne, Code::ns, Code::np, Code::ge, Code::be, Code::le].contains(&code);
        Some(if is_opposite { terms.opposite(truth) } else { truth })
    }
}

impl Flag {
    fn node(self, terms: &mut Terms) -> Option<Node> {
        Some(match self {
            Flag::Undefined => return None,
            Flag::Constant(is_set) => terms.constant(is_set.into()),
            Flag::Value(node) => node,
            Flag::Bit(word, index) => terms.bit(word, index),
            Flag::Compare(op, width, left, right) => terms.binary(op, width, left, right),
            Flag::IsZero(word) => terms.with_constant(Op::Equal, Width::holding(terms.bits(word)), word, 0),
            Flag::Parity(word) => {
                let odd = [4, 2, 1].into_iter().fold(terms.keep(word, 0xff), |folded, count| {
                    let upper = terms.with_constant(Op::Shr, Width::W8, folded, count);
                    terms.xor(folded, upper)
                });
                let odd = terms.keep(odd, 1);
                terms.opposite(odd)
            }
            Flag::Carry(Sum { op, width, left, right, carry, result }) => {
                let (lesser, greater) = if op == Op::Add { (result, left) } else { (left, right) };
                let is_less = terms.binary(Op::Less, width, lesser, greater);
                let Some(carry) = carry else { return Some(is_less) };
                let is_equal = terms.binary(Op::Equal, width, lesser, greater);
                let tips = terms.binary(Op::And, Width::W8, is_equal, carry);
                terms.binary(Op::Or, Width::W8, is_less, tips)
            }
            Flag::Overflow(Sum { op, width, left, right, result, .. }) => {
                let (changed, other) =
                    (terms.xor(left, result), terms.xor(right, if op == Op::Add { result } else { left }));
                let both = terms.binary(Op::And, width, changed, other);
                terms.bit(both, width.bits() - 1)
            }
            Flag::Truncated(high, width, left, right) => {
                let (upper, lower) =
                    (terms.binary(high, width, left, right), terms.binary(Op::Mul, width, left, right));
                let expected = match high {
                    Op::MulHigh => terms.constant(0),
                    _ => terms.with_constant(Op::ShrSigned, width, lower, u64::from(width.bits() - 1)),
                };
                let fits = terms.binary(Op::Equal, width, upper, expected);
                terms.opposite(fits)
            }
        })
    }
}

impl Machine<'_> {
    pub(super) fn condition(&mut self, code: ConditionCode) -> Step<Node> {
        match self.state.flags.condition(code, &mut self.terms) {
            Some(truth) => Ok(self.tested(truth)),
            None => self.unsupported("this reads a flag that is undefined, or that hdd does not model"),
        }
    }
}
