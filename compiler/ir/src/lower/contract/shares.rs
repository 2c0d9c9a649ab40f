//! `shares`: an equation between a secret and the inputs that hold it.

use hdd_masking::{Class, Op};
use hdd_syntax::ast::{BinaryOp, Expr, ExprKind, Name};
use hdd_syntax::{Span, did_you_mean, sym};

use super::term::{Part, Variables};
use super::{Draft, contract_error, with_help};
use crate::contract::rule::{Distribution, Subscript, Sum};
use crate::lower::types::{Kind, Type};
use crate::lower::{Lowered, Lowerer, limit_error};

/// Shares of whole structs take one for each member.
const MOST_RULES: usize = 10_000;

struct Equation {
    /// Its rotations are not yet reduced to the shares' width.
    sum: Sum,
    modulus: Option<(i128, Span)>,
    span: Span,
}

impl Lowerer<'_> {
    pub(super) fn shares(&mut self, draft: &mut Draft, expr: &Expr) -> Lowered<()> {
        let (inner, modulus) = match &expr.kind {
            ExprKind::Binary(op @ (BinaryOp::Remainder | BinaryOp::And), operands)
                if *op == BinaryOp::Remainder || self.constant(&operands[1]).is_ok() =>
            {
                let modulus = self.constant(&operands[1])? + i128::from(*op == BinaryOp::And);
                if *op == BinaryOp::And && modulus.count_ones() != 1 {
                    return Err(contract_error(operands[1].span, "this must be one less than a power of two"));
                }
                (&operands[0], Some((modulus, operands[1].span)))
            }
            _ => (expr, None),
        };
        let (mut parts, mut variables) = (Vec::new(), Variables::default());
        let sum = self.sum(draft, inner, &mut parts, &mut variables)?;
        if parts.len() < 2 {
            let help = "join them with `^` or `+`, as in `shares a[0] ^ a[1]`; a comma starts the next secret";
            return Err(with_help(contract_error(expr.span, "a secret needs at least two shares"), help));
        }
        self.check_first_share(draft, &parts[0], &variables)?;
        self.share_each_scalar(draft, &Equation { sum, modulus, span: expr.span }, parts, variables)
    }

    fn sum(
        &mut self,
        draft: &mut Draft,
        expr: &Expr,
        parts: &mut Vec<Part>,
        variables: &mut Variables,
    ) -> Lowered<Sum> {
        let unknown = || {
            let help =
                "shares combine by `^`, `+`, `-`, `rotl` and `rotr`; a modulus applies to all, as in `(x + y) % q`";
            with_help(contract_error(expr.span, "this is no way to combine shares"), help)
        };
        match &expr.kind {
            ExprKind::Binary(op, operands) => {
                let op = match op {
                    BinaryOp::Xor => Op::Xor,
                    BinaryOp::Add => Op::Add,
                    BinaryOp::Subtract => Op::Sub,
                    _ => return Err(unknown()),
                };
                let left = self.sum(draft, &operands[0], parts, variables)?;
                Ok(Sum::Binary(op, Box::new([left, self.sum(draft, &operands[1], parts, variables)?])))
            }
            ExprKind::Call(callee, arguments) => {
                let (ExprKind::Name(name), [operand, count]) = (&callee.kind, &arguments[..]) else {
                    return Err(unknown());
                };
                let count = match name.as_str() {
                    "rotl" => self.constant(count)?,
                    "rotr" => -self.constant(count)?,
                    other => {
                        return Err(
                            did_you_mean(other, ["rotl", "rotr"]).map_or_else(unknown, |it| with_help(unknown(), it))
                        );
                    }
                };
                Ok(Sum::Rotl(Box::new(self.sum(draft, operand, parts, variables)?), count as u64))
            }
            _ => {
                parts.push(self.part(draft, expr, variables)?);
                Ok(Sum::Share(parts.len() - 1))
            }
        }
    }

    /// Its place must tell which secret it belongs to.
    fn check_first_share(&self, draft: &Draft, first: &Part, variables: &Variables) -> Lowered<()> {
        let mut is_used = vec![false; variables.len()];
        for (_, subscript) in &first.steps {
            let Subscript::Affine(_, factors) = subscript else {
                let problem =
                    contract_error(first.span, "an index of the first share must be a sum such as `2 * i + 1`");
                return Err(with_help(problem, "put first the share that each secret has to itself"));
            };
            factors.iter().for_each(|&(variable, _)| is_used[variable] = true);
        }
        let Some(Name { symbol, span }) = is_used.iter().position(|is_used| !is_used).map(|it| variables.0[it]) else {
            return Ok(());
        };
        let suggestion = self.suggest_input(draft, symbol).filter(|_| symbol.as_str().len() > 1);
        let help = suggestion.unwrap_or_else(|| "put first the share that each secret has to itself".to_string());
        Err(with_help(
            contract_error(span, format!("`{symbol}` is not declared, and no index of the first share")),
            help,
        ))
    }

    /// Arrays and structs are shared element by element. A lone integer among them masks every element.
    fn share_each_scalar(
        &mut self,
        draft: &mut Draft,
        equation: &Equation,
        parts: Vec<Part>,
        mut variables: Variables,
    ) -> Lowered<()> {
        if draft.contract.rules.len() >= MOST_RULES {
            return Err(limit_error(equation.span, format!("this contract has over {MOST_RULES} groups of shares")));
        }
        let first = &parts[0];
        if first.ty.is_integer() {
            return self.share_scalar(draft, equation, parts, &variables);
        }
        if let Some(part) = parts.iter().find(|part| !part.ty.is_integer() && !self.are_alike(first, part)) {
            return Err(unlike(part));
        }
        let descend = |step: &dyn Fn(Part) -> Lowered<Part>| -> Lowered<Vec<Part>> {
            parts.iter().cloned().map(|part| if part.ty.is_integer() { Ok(part) } else { step(part) }).collect()
        };
        let Some(record) = self.types.record(first.ty) else {
            let subscript = variables.subscript(Name { symbol: sym::EMPTY, span: equation.span })?;
            let elements = descend(&|part| self.element_part(part, subscript.clone(), equation.span))?;
            return self.share_each_scalar(draft, equation, elements, variables);
        };
        for field in self.distinct_fields(&record) {
            if self.types.pointee(self.types.innermost(field.ty)).is_none() && self.types.size(field.ty) != Some(0) {
                let members = descend(&|part| self.member_part(part, field, equation.span))?;
                self.share_each_scalar(draft, equation, members, variables.clone())?;
            }
        }
        Ok(())
    }

    fn are_alike(&self, a: &Part, b: &Part) -> bool {
        match (self.dimension(a.ty, a.length), self.dimension(b.ty, b.length)) {
            (Some((this, these)), Some((that, those))) => {
                this.is_integer() == that.is_integer() && these.length.zip(those.length).is_none_or(|(m, n)| m == n)
            }
            _ => a.ty.is(b.ty) && matches!(self.types.kind(a.ty), Kind::Record(_)),
        }
    }

    fn share_scalar(
        &mut self,
        draft: &mut Draft,
        equation: &Equation,
        parts: Vec<Part>,
        variables: &Variables,
    ) -> Lowered<()> {
        let ty = parts[0].ty;
        if let Some(part) = parts.iter().find(|part| !part.ty.is_integer() || part.ty.bits() != ty.bits()) {
            return Err(unlike(part));
        }
        let whole = 1i128 << ty.bits();
        let modulus = match equation.modulus {
            Some((modulus, _)) if modulus == whole => None,
            Some((modulus, _))
                if (2..=u32::MAX.into()).contains(&modulus) && parts.iter().all(|it| it.ty.holds(modulus - 1)) =>
            {
                Some(modulus as u64)
            }
            Some((_, at)) => {
                return Err(contract_error(at, "a modulus must be at least 2, below 2^32, and fit the shares"));
            }
            None => None,
        };
        let sum = reduced(&equation.sum, ty, modulus).map_err(|message| contract_error(equation.span, message))?;
        let range = modulus.map(|modulus| (0, modulus - 1));
        let distribution = Distribution { class: Class::Random, range, is_fresh_on_each_read: false };
        self.add_rule(draft, parts, distribution, Some(sum), variables)
    }
}

fn unlike(part: &Part) -> Box<hdd_syntax::Problem> {
    let problem = contract_error(part.span, "this share differs from the first in its shape or its width");
    with_help(problem, "name single integers of one width, with an index if there are many: `s[i] ^ m[i % 4]`")
}

/// Checks that each operation maps the shares' values one to one onto themselves.
fn reduced(sum: &Sum, ty: Type, modulus: Option<u64>) -> Result<Sum, &'static str> {
    match sum {
        Sum::Share(_) => Ok(sum.clone()),
        Sum::Binary(Op::Xor, _) if modulus.is_some_and(|it| !it.is_power_of_two()) => {
            Err("with `^`, a modulus must be a power of two")
        }
        Sum::Binary(Op::Add | Op::Sub, _) | Sum::Rotl(..) if ty.is(Type::BOOL) => Err("`_Bool` shares combine by `^`"),
        Sum::Binary(op, operands) => {
            Ok(Sum::Binary(*op, Box::new([reduced(&operands[0], ty, modulus)?, reduced(&operands[1], ty, modulus)?])))
        }
        Sum::Rotl(..) if modulus.is_some() => Err("rotated shares cannot have a modulus"),
        Sum::Rotl(operand, count) => {
            let (operand, count) = (reduced(operand, ty, modulus)?, count % u64::from(ty.bits()));
            Ok(if count == 0 { operand } else { Sum::Rotl(Box::new(operand), count) })
        }
    }
}
