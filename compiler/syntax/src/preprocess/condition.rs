//! The value of an `#if` line, in which every integer is 64 bits wide.

use crate::ast::{BinaryOp, Expr, ExprKind, UnaryOp};
use crate::token::{Kind, Token};
use crate::{Fault, Problem, Symbol, parse, sym};

#[derive(Clone, Copy)]
struct Number {
    bits: u64,
    signed: bool,
}

pub(super) fn evaluate(mut tokens: Vec<Token>, directive: Token) -> Result<bool, Problem> {
    for token in &mut tokens {
        match token.kind {
            Kind::Word => *token = token.respelt(Kind::Number, sym::ZERO),
            // `0xffffffff` is unsigned only where `int` is narrower.
            Kind::Number if token.symbol.as_str().len() >= 10 && !token.symbol.as_str().contains(['l', 'L']) => {
                token.symbol = Symbol::new(&format!("{}L", token.symbol));
            }
            _ => {}
        }
    }
    tokens.push(Token::marker(Kind::End, tokens.last().unwrap_or(&directive).span().end));
    Ok(value(&parse::lone_expression(&tokens)?, true)?.bits != 0)
}

fn truth(holds: bool) -> Number {
    Number { bits: holds.into(), signed: true }
}

/// An operand that is not `live` matters only for its signedness.
fn value(expr: &Expr, live: bool) -> Result<Number, Problem> {
    let error = |message| Err(Problem::new(Fault::Syntax, expr.span, message));
    Ok(match &expr.kind {
        &ExprKind::Integer(bits, ty) => {
            let is_negative_character = ty.signed && ty.rank == crate::ast::Rank::Int;
            Number { bits: if is_negative_character { bits as i32 as u64 } else { bits }, signed: ty.signed }
        }
        ExprKind::Unary(op, operand) => {
            let operand = value(operand, live)?;
            match op {
                UnaryOp::Plus => operand,
                UnaryOp::Negate => Number { bits: operand.bits.wrapping_neg(), ..operand },
                UnaryOp::Complement => Number { bits: !operand.bits, ..operand },
                UnaryOp::Not => truth(operand.bits == 0),
                _ => return error("this operator has no meaning in `#if`"),
            }
        }
        ExprKind::Conditional(parts) => {
            let (condition, then, otherwise) = &**parts;
            let test = value(condition, live)?;
            let then = then.as_ref().map_or(Ok(test), |then| value(then, live && test.bits != 0))?;
            let otherwise = value(otherwise, live && test.bits == 0)?;
            Number {
                bits: if test.bits != 0 { then.bits } else { otherwise.bits },
                signed: then.signed && otherwise.signed,
            }
        }
        ExprKind::Binary(op, operands) => {
            let left = value(&operands[0], live)?;
            let decided = *op == if left.bits == 0 { BinaryOp::LogicalAnd } else { BinaryOp::LogicalOr };
            let right = value(&operands[1], live && !decided)?;
            match binary(*op, left, right) {
                None if live => return error("division by zero in `#if`"),
                result => result.unwrap_or(left),
            }
        }
        _ => return error("`#if` takes only integers and operators"),
    })
}

fn binary(op: BinaryOp, left: Number, right: Number) -> Option<Number> {
    let signed = left.signed && right.signed;
    let widen = |number: Number, signed| if signed { i128::from(number.bits as i64) } else { i128::from(number.bits) };
    let (a, b) = (widen(left, signed), widen(right, signed));
    let count = right.bits.min(64) as u32;
    let bits = match op {
        BinaryOp::Multiply => a.wrapping_mul(b),
        BinaryOp::Divide => a.checked_div(b)?,
        BinaryOp::Remainder => a.checked_rem(b)?,
        BinaryOp::Add => a + b,
        BinaryOp::Subtract => a - b,
        BinaryOp::And => a & b,
        BinaryOp::Xor => a ^ b,
        BinaryOp::Or => a | b,
        BinaryOp::ShiftLeft => return Some(Number { bits: left.bits.unbounded_shl(count), ..left }),
        BinaryOp::ShiftRight => return Some(Number { bits: (widen(left, left.signed) >> count) as u64, ..left }),
        BinaryOp::Less => return Some(truth(a < b)),
        BinaryOp::Greater => return Some(truth(a > b)),
        BinaryOp::LessOrEqual => return Some(truth(a <= b)),
        BinaryOp::GreaterOrEqual => return Some(truth(a >= b)),
        BinaryOp::Equal => return Some(truth(a == b)),
        BinaryOp::NotEqual => return Some(truth(a != b)),
        BinaryOp::LogicalAnd => return Some(truth(a != 0 && b != 0)),
        BinaryOp::LogicalOr => return Some(truth(a != 0 || b != 0)),
        BinaryOp::Comma => return Some(right),
    };
    Some(Number { bits: bits as u64, signed })
}
