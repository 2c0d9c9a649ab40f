//! Constant expressions. They are lowered like any other, and what did not fold is then run.

use hdd_masking::Op;
use hdd_syntax::Symbol;
use hdd_syntax::ast::Expr;
use rustc_hash::FxHashMap;

use super::arithmetic::Value;
use super::code::Mark;
use super::{Lowered, Lowerer, type_error};
use crate::cfg::{Data, Definition, Inst, Operand, Reg, WORD};

/// A number, or an address that the linker knows.
#[derive(Clone, Copy)]
pub(super) struct Constant {
    pub symbol: Option<Symbol>,
    pub word: u64,
}

#[derive(Default)]
pub(super) struct Constants(FxHashMap<Reg, Constant>);

impl Constants {
    pub fn get(&self, operand: Operand) -> Option<Constant> {
        match operand {
            Operand::Const(word) => Some(Constant { symbol: None, word }),
            Operand::Reg(reg) => self.0.get(&reg).copied(),
        }
    }

    fn number(&self, operand: Operand) -> Option<u64> {
        self.get(operand).filter(|constant| constant.symbol.is_none()).map(|constant| constant.word)
    }
}

impl Lowerer<'_> {
    pub(super) fn constant(&mut self, expr: &Expr) -> Lowered<i128> {
        self.unevaluated(|it| {
            let mark = it.code.mark();
            let value = it.integer(expr, WORD)?;
            it.known_since(mark, value).ok_or_else(|| type_error(expr.span, "this is not a constant"))
        })
    }

    pub(super) fn static_assert(&mut self, condition: &Expr) -> Lowered<()> {
        match self.constant(condition)? {
            0 => Err(type_error(condition.span, "this static assertion fails")),
            _ => Ok(()),
        }
    }

    /// The number, if the instructions since `mark` do nothing but compute constants.
    pub(super) fn known_since(&mut self, mark: Mark, value: Value) -> Option<i128> {
        Some(value.ty.number(self.run_since(mark).ok()?.number(value.operand)?))
    }

    /// The error is the index of the first instruction that is not constant.
    pub(super) fn run_since(&mut self, mark: Mark) -> Result<Constants, usize> {
        let (mut constants, mut read) = (Constants::default(), Vec::new());
        for (index, inst) in self.code.insts.iter().enumerate().skip(mark.insts) {
            let (to, constant) = self.run(inst, &constants).ok_or(index)?;
            if let Inst::Load { address, .. } = *inst {
                read.extend(constants.get(address).and_then(|address| address.symbol));
            }
            constants.0.insert(to, constant);
        }
        self.folded.extend(read);
        Ok(constants)
    }

    fn run(&self, inst: &Inst, constants: &Constants) -> Option<(Reg, Constant)> {
        let pointer = self.types.model.pointer;
        Some(match *inst {
            Inst::Copy { to, from } => (to, constants.get(from)?),
            Inst::SymbolAddress { to, symbol } => (to, Constant { symbol: Some(symbol), word: 0 }),
            Inst::Offset { to, base, index, scale } => {
                let (base, distance) = (constants.get(base)?, constants.number(index)?.wrapping_mul(scale as u64));
                (to, Constant { word: base.word.wrapping_add(distance), ..base })
            }
            Inst::Binary { op, width, to, left, right } => {
                let (left, right) = (constants.get(left)?, constants.get(right)?);
                let symbol = match (op, left.symbol, right.symbol) {
                    _ if op.is_division() && right.word & width.mask() == 0 => return None,
                    (_, None, None) => None,
                    (Op::Sub, this, that) if this == that => None,
                    (Op::Add | Op::Sub, symbol, None) | (Op::Add, None, symbol) if width == pointer => symbol,
                    _ => return None,
                };
                (to, Constant { symbol, word: op.apply(width, left.word, right.word) })
            }
            // Like gcc, take a `const` object for a constant.
            Inst::Load { to, address, access } if !access.is_volatile => {
                let address = constants.get(address)?;
                let data = self.constant_data(address, access.width.bytes())?;
                let bytes = address.word..address.word + access.width.bytes();
                let overlaps = |offset: u64| offset < bytes.end && bytes.start < offset + pointer.bytes();
                if let Some(found) = data.pointers.iter().find(|it| overlaps(it.offset)) {
                    let loaded = Constant { symbol: Some(found.symbol), word: found.addend as u64 };
                    return (bytes == (found.offset..found.offset + pointer.bytes())).then_some((to, loaded));
                }
                let byte = |at: u64| u64::from(data.bytes.get(at as usize).copied().unwrap_or(0));
                (to, Constant { symbol: None, word: bytes.rev().fold(0, |word, at| word << 8 | byte(at)) })
            }
            _ => return None,
        })
    }

    /// The unchanging object that holds `size` bytes at an address.
    pub(super) fn constant_data(&self, address: Constant, size: u64) -> Option<&Data> {
        let Definition::Data(data) = &self.module.items[*self.module.index.get(&address.symbol?)?].definition else {
            return None;
        };
        let global = self.global_index.get(&data.name).map(|&index| &self.globals[index]);
        let is_final = data.is_const && global.is_none_or(|global| !global.linking.attributes.is_weak);
        (is_final && data.invalid.is_none() && address.word.checked_add(size)? <= data.size).then_some(data)
    }
}
