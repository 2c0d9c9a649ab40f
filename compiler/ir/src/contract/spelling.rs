//! Inputs as C spells them.

use std::fmt::Write;

use hdd_masking::{Node, Op};
use hdd_syntax::sym;

use super::inputs::Origin;
use super::layout::{Cursor, Dimension, Step};
use super::rule::{Rule, Sum, Term, Values};
use super::{Contract, InputName, InputNames, Object, Root};

impl Contract {
    /// C's spelling of the scalar that holds a byte, such as `ctx->key[3]`, covered or not.
    pub fn describe(&self, object: &Object, offset: i64) -> String {
        self.describe_bit(object, offset, u8::BITS - 1)
    }

    /// The same for one bit of a byte that bit-fields may share.
    pub fn describe_bit(&self, object: &Object, offset: i64, bit: u32) -> String {
        // A clause chooses among the members of a union.
        let cover = self.cover(object, offset).ok().flatten();
        self.spell(
            cover.map(|cover| &self.rules[cover.rule].terms[cover.term]),
            object,
            Cursor::at_bit(object, offset, bit),
        )
    }

    /// The name of a node that [`super::Inputs::cell`] made. Spelling waits until a message needs it.
    pub fn input_name(&self, names: &InputNames, node: Node) -> Option<InputName> {
        let (_, rule, origin) = &names.origins[names.origins.binary_search_by_key(&node, |(it, ..)| *it).ok()?];
        let rule = self.rules.get(*rule)?;
        let text = match (origin, rule.distribution.range) {
            (Origin::Cell(object, offset), _) => self.describe(object, *offset),
            (Origin::Secret(values), None) => self.spell_sum(rule, rule.sum.as_ref()?, values)?,
            (Origin::Secret(values), Some((_, last))) => {
                format!("({}) % {}", self.spell_sum(rule, rule.sum.as_ref()?, values)?, last + 1)
            }
        };
        Some(InputName { text, clause: rule.clause })
    }

    fn spell_sum(&self, rule: &Rule, sum: &Sum, values: &Values) -> Option<String> {
        Some(match sum {
            Sum::Share(index) => {
                let (object, offset) = rule.terms[*index].address(values)?;
                self.spell(Some(&rule.terms[*index]), &object, Cursor::new(&object, offset))
            }
            Sum::Rotl(operand, count) => format!("rotl({}, {count})", self.spell_sum(rule, operand, values)?),
            Sum::Binary(op, operands) => {
                let operand = |index: usize| {
                    let text = self.spell_sum(rule, &operands[index], values)?;
                    let is_bare = !matches!(&operands[index], Sum::Binary(inner, _) if index == 1 || inner != op);
                    Some(if is_bare { text } else { format!("({text})") })
                };
                let sign = match op {
                    Op::Add => '+',
                    Op::Sub => '-',
                    _ => '^',
                };
                format!("{} {sign} {}", operand(0)?, operand(1)?)
            }
        })
    }

    fn spell(&self, term: Option<&Term>, object: &Object, mut cursor: Cursor<'_>) -> String {
        let Some(&(name, mut layout)) = self.roots.get(&object.root) else {
            return match object.root {
                Root::Global(name) => name.to_string(),
                Root::Device if object.path.is_empty() => format!("*{:#x}", cursor.offset),
                Root::Device => format!("*{:#x}[…]", object.path[0]),
                Root::Parameter(index) => format!("parameter {}", index + 1),
            };
        };
        let mut trail = Vec::new();
        if let Some(term) = term {
            trail.extend(term.steps.iter().map(|&(step, _)| (step, cursor.take(step).unwrap_or(0))));
            layout = term.layout;
        }
        while let Some((step, inner)) = self.layouts.step_towards(layout, &cursor) {
            let unbounded =
                if let Step::Index(it) = step { Step::Index(Dimension { length: None, ..it }) } else { step };
            let Some(index) = cursor.take(unbounded) else { break };
            trail.push((step, index));
            layout = inner;
        }
        trail.retain(|(step, _)| !matches!(step, Step::Member(member) if member.name == sym::EMPTY));

        let (mut text, mut rest) = (name.to_string(), &trail[..]);
        loop {
            let (written, taken) = match rest {
                [] => return text,
                [
                    (Step::Follow, _),
                    (Step::Index(Dimension { length: None, .. }), 0),
                    (Step::Member(member), _),
                    ..,
                ] => (write!(text, "->{}", member.name), 3),
                [(Step::Follow, _), ..] => (Ok(()), 1),
                [(Step::Index(_), index), ..] => (write!(text, "[{index}]"), 1),
                [(Step::Member(member), _), ..] => (write!(text, ".{}", member.name), 1),
            };
            written.expect("a string takes any text");
            rest = &rest[taken..];
        }
    }
}
