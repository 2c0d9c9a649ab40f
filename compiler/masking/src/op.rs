//! The operations on words, and what each computes.

/// The width at which an operation works.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Width {
    W8 = 8,
    W16 = 16,
    W32 = 32,
    W64 = 64,
}

impl Width {
    pub const ALL: [Width; 4] = [Width::W8, Width::W16, Width::W32, Width::W64];

    pub fn from_bytes(bytes: u64) -> Option<Width> {
        Width::ALL.into_iter().find(|width| width.bytes() == bytes)
    }

    /// The narrowest width that has room for `bits`.
    pub fn holding(bits: u64) -> Width {
        Width::ALL.into_iter().find(|width| bits <= width.mask()).unwrap_or(Width::W64)
    }

    pub fn bits(self) -> u32 {
        self as u32
    }

    pub fn bytes(self) -> u64 {
        self as u64 / 8
    }

    #[inline]
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }

    pub fn signed(self, value: u64) -> i64 {
        (value << (64 - self.bits())) as i64 >> (64 - self.bits())
    }
}

/// Every value is a 64-bit word. An operation reads the low bits of its operands, as many as its
/// width, and its result is zero-extended. So widening an unsigned value is no operation, narrowing
/// is `And`, `~x` is `Xor` and `-x` is `Sub`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Op {
    Xor,
    And,
    Or,
    Add,
    Sub,
    Mul,
    MulHigh,
    MulHighSigned,
    /// Division by zero gives zero here; at run time it traps.
    Div,
    DivSigned,
    Rem,
    RemSigned,
    /// Shift counts are taken modulo 64 at that width, and modulo 32 at the others.
    Shl,
    Shr,
    ShrSigned,
    Rotl,
    /// The right operand is a constant: how many low bits of the left one make the signed number.
    SignExtend,
    /// Comparisons give 0 or 1.
    Equal,
    NotEqual,
    Less,
    LessSigned,
    LessOrEqual,
    LessOrEqualSigned,
}

impl Op {
    #[inline(always)]
    pub fn apply(self, width: Width, left: u64, right: u64) -> u64 {
        let (left, right) = (left & width.mask(), right & width.mask());
        let (signed_left, signed_right) = (width.signed(left), width.signed(right));
        let count = right as u32 & (width.bits().max(32) - 1);
        let result = match self {
            Op::Xor => left ^ right,
            Op::And => left & right,
            Op::Or => left | right,
            Op::Add => left.wrapping_add(right),
            Op::Sub => left.wrapping_sub(right),
            Op::Mul => left.wrapping_mul(right),
            Op::MulHigh => ((u128::from(left) * u128::from(right)) >> width.bits()) as u64,
            Op::MulHighSigned => ((i128::from(signed_left) * i128::from(signed_right)) >> width.bits()) as u64,
            Op::Div | Op::DivSigned | Op::Rem | Op::RemSigned if right == 0 => 0,
            Op::Div => left / right,
            Op::DivSigned => signed_left.wrapping_div(signed_right) as u64,
            Op::Rem => left % right,
            Op::RemSigned => signed_left.wrapping_rem(signed_right) as u64,
            Op::Shl => left << count,
            Op::Shr => left >> count,
            Op::ShrSigned => (signed_left >> count) as u64,
            Op::Rotl => {
                let count = count % width.bits();
                left << count | left >> ((width.bits() - count) % width.bits())
            }
            Op::SignExtend => {
                let unused = 64 - right.clamp(1, 64);
                ((left << unused) as i64 >> unused) as u64
            }
            Op::Equal => u64::from(left == right),
            Op::NotEqual => u64::from(left != right),
            Op::Less => u64::from(left < right),
            Op::LessSigned => u64::from(signed_left < signed_right),
            Op::LessOrEqual => u64::from(left <= right),
            Op::LessOrEqualSigned => u64::from(signed_left <= signed_right),
        };
        result & width.mask()
    }

    pub fn is_commutative(self) -> bool {
        use Op::*;
        matches!(self, Xor | And | Or | Add | Mul | MulHigh | MulHighSigned | Equal | NotEqual)
    }

    pub fn is_bitwise(self) -> bool {
        matches!(self, Op::Xor | Op::And | Op::Or)
    }

    pub fn is_shift(self) -> bool {
        matches!(self, Op::Shl | Op::Shr | Op::ShrSigned | Op::Rotl)
    }

    pub fn is_division(self) -> bool {
        matches!(self, Op::Div | Op::DivSigned | Op::Rem | Op::RemSigned)
    }

    pub fn is_comparison(self) -> bool {
        self >= Op::Equal
    }
}
