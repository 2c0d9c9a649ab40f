//! What the arithmetic of SSE2 does to each element of a vector.

use hdd_masking::Width::{W8, W16, W32, W64};
use hdd_masking::{Node, Op, Width};
use iced_x86::Mnemonic;

use crate::terms::Terms;

/// What an instruction does to each pair of elements.
#[derive(Clone, Copy)]
pub(super) enum Each {
    Plain(Op),
    AndNot,
    /// All ones if the comparison of the second with the first holds.
    Mask(Op),
    /// The first if the comparison holds, else the second; or the other way round.
    Pick(Op, bool),
    Saturated(Op, bool),
    Average,
    /// The 64-bit product of the low halves.
    WideProduct,
    /// The sum of the products of the signed halves.
    ProductSum,
    /// The sum of the distances of the bytes.
    DistanceSum,
}

pub(super) fn elementwise(mnemonic: Mnemonic) -> Option<(Each, Width)> {
    use Each::*;
    use Mnemonic::*;
    let among = |family: &[Mnemonic]| family.iter().position(|&it| it == mnemonic).map(|at| Width::ALL[at]);
    Some(match mnemonic {
        Pxor | Xorps | Xorpd => (Plain(Op::Xor), W64),
        Pand | Andps | Andpd => (Plain(Op::And), W64),
        Por | Orps | Orpd => (Plain(Op::Or), W64),
        Pandn | Andnps | Andnpd => (AndNot, W64),
        _ if let Some(width) = among(&[Paddb, Paddw, Paddd, Paddq]) => (Plain(Op::Add), width),
        _ if let Some(width) = among(&[Psubb, Psubw, Psubd, Psubq]) => (Plain(Op::Sub), width),
        _ if let Some(width) = among(&[Pcmpeqb, Pcmpeqw, Pcmpeqd]) => (Mask(Op::Equal), width),
        _ if let Some(width) = among(&[Pcmpgtb, Pcmpgtw, Pcmpgtd]) => (Mask(Op::LessSigned), width),
        _ if let Some(width) = among(&[Paddusb, Paddusw]) => (Saturated(Op::Add, false), width),
        _ if let Some(width) = among(&[Psubusb, Psubusw]) => (Saturated(Op::Sub, false), width),
        _ if let Some(width) = among(&[Paddsb, Paddsw]) => (Saturated(Op::Add, true), width),
        _ if let Some(width) = among(&[Psubsb, Psubsw]) => (Saturated(Op::Sub, true), width),
        _ if let Some(width) = among(&[Pavgb, Pavgw]) => (Average, width),
        Pmullw => (Plain(Op::Mul), W16),
        Pmulhw => (Plain(Op::MulHighSigned), W16),
        Pmulhuw => (Plain(Op::MulHigh), W16),
        Pmuludq => (WideProduct, W64),
        Pmaddwd => (ProductSum, W32),
        Psadbw => (DistanceSum, W64),
        Pminub | Pmaxub => (Pick(Op::Less, mnemonic == Pminub), W8),
        Pminsw | Pmaxsw => (Pick(Op::LessSigned, mnemonic == Pminsw), W16),
        _ => return None,
    })
}

impl Each {
    pub(super) fn apply(self, terms: &mut Terms, width: Width, left: Node, right: Node) -> Node {
        match self {
            Each::Plain(op) => terms.binary(op, width, left, right),
            Each::AndNot => {
                let inverted = terms.not(width, left);
                terms.binary(Op::And, width, inverted, right)
            }
            Each::Mask(op) => {
                let holds = terms.binary(op, width, right, left);
                terms.negate(width, holds)
            }
            Each::Pick(op, wants_first) => {
                let holds = terms.binary(op, width, left, right);
                if wants_first { terms.select(holds, left, right) } else { terms.select(holds, right, left) }
            }
            Each::Saturated(op, is_signed) => {
                let [left, right] =
                    [left, right].map(|it| if is_signed { terms.sign_extend(it, width, W32) } else { it });
                let exact = terms.binary(op, W32, left, right);
                clamp(terms, exact, W32, width, is_signed)
            }
            Each::Average => {
                let sum = terms.binary(Op::Add, W32, left, right);
                let rounded = terms.with_constant(Op::Add, W32, sum, 1);
                terms.with_constant(Op::Shr, W32, rounded, 1)
            }
            Each::WideProduct => {
                let [left, right] = [left, right].map(|it| terms.keep(it, W32.mask()));
                terms.binary(Op::Mul, W64, left, right)
            }
            Each::ProductSum => sum_of_parts(terms, [left, right], width, W16, |terms, left, right| {
                let [left, right] = [left, right].map(|it| terms.sign_extend(it, W16, W32));
                terms.binary(Op::Mul, W32, left, right)
            }),
            Each::DistanceSum => sum_of_parts(terms, [left, right], width, W8, |terms, left, right| {
                let [least, most] = [true, false].map(|it| Each::Pick(Op::Less, it).apply(terms, W8, left, right));
                terms.binary(Op::Sub, W8, most, least)
            }),
        }
    }
}

fn sum_of_parts(
    terms: &mut Terms,
    words: [Node; 2],
    width: Width,
    part: Width,
    op: fn(&mut Terms, Node, Node) -> Node,
) -> Node {
    (0..width.bytes()).step_by(part.bytes() as usize).fold(terms.constant(0), |sum, first| {
        let [left, right] = words.map(|word| terms.slice(word, first, part.bytes()));
        let term = op(terms, left, right);
        terms.binary(Op::Add, width, sum, term)
    })
}

/// The nearest number of a narrower type to a signed one.
pub(super) fn clamp(terms: &mut Terms, value: Node, from: Width, to: Width, is_signed: bool) -> Node {
    let most = to.mask() >> u32::from(is_signed);
    if terms.graph.bound(value).max <= most {
        return value;
    }
    let [least, most] = [if is_signed { !most & from.mask() } else { 0 }, most].map(|limit| terms.constant(limit));
    let raised = Each::Pick(Op::LessSigned, false).apply(terms, from, value, least);
    let clamped = Each::Pick(Op::LessSigned, true).apply(terms, from, raised, most);
    terms.keep(clamped, to.mask())
}

/// A `float` as an `int`, rounded towards zero. clang makes powers of two this way, to shift by them.
pub(super) fn truncated(terms: &mut Terms, float: Node) -> Node {
    const SIGN: u64 = 1 << 31;
    let [zero, too_large, widest] = [0, SIGN, 127 + 31].map(|value| terms.constant(value));
    let (exponent, digits) =
        (terms.with_constant(Op::Shr, W32, float, 23), terms.with_constant(Op::Shl, W32, float, 8));
    let (exponent, digits) = (terms.keep(exponent, 0xff), terms.with_constant(Op::Or, W32, digits, SIGN));
    let count = terms.binary(Op::Sub, W32, widest, exponent);
    let (magnitude, is_negative) = (terms.binary(Op::Shr, W32, digits, count), terms.bit(float, 31));
    let negated = terms.negate(W32, magnitude);
    let (signed, fits) = (terms.select(is_negative, negated, magnitude), terms.binary(Op::Less, W32, exponent, widest));
    let (integer, is_fraction) =
        (terms.select(fits, signed, too_large), terms.with_constant(Op::Less, W32, exponent, 127));
    terms.select(is_fraction, zero, integer)
}
