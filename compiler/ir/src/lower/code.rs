//! The instructions of one function while they are written. Knows nothing of C.

use hdd_masking::{Op, Width};
use hdd_syntax::{Problem, Span, Symbol};

use crate::cfg::{Allowed, Inst, Operand, Reg, Slot};

#[derive(Default)]
pub(super) struct Code {
    /// Jumps hold labels until [`Code::resolve_labels`].
    pub insts: Vec<Inst>,
    pub spans: Vec<Span>,
    pub register_count: u32,
    pub slots: Vec<Slot>,
    pub allowed: Vec<Allowed>,
    pub allow_spans: Vec<Span>,
    /// What the spans of the tree at hand count from.
    pub base: u32,
    labels: Vec<Option<u32>>,
    /// The temporary that the last instruction defines, which nothing has read yet.
    fresh: Option<Reg>,
}

#[derive(Clone, Copy)]
pub(super) struct Label(u32);

/// A point to return to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub insts: usize,
    labels: usize,
}

impl Code {
    #[inline(always)]
    pub fn emit(&mut self, inst: Inst, span: Span) {
        self.fresh = None;
        self.insts.push(inst);
        self.spans.push(span.shifted(self.base));
    }

    pub fn register(&mut self) -> Reg {
        self.fresh = None;
        self.register_count += 1;
        Reg(self.register_count - 1)
    }

    /// Emits an instruction that writes a new temporary.
    pub fn define(&mut self, span: Span, inst: impl FnOnce(Reg) -> Inst) -> Operand {
        let to = self.register();
        self.emit(inst(to), span);
        self.fresh = Some(to);
        Operand::Reg(to)
    }

    /// Copies, or has the last instruction write to `target` instead. `from` must not be read again.
    #[inline(always)]
    pub fn assign(&mut self, target: Reg, from: Operand, span: Span) {
        if self.fresh.take().map(Operand::Reg) == Some(from)
            && let Some(Inst::Binary { to, .. } | Inst::Load { to, .. } | Inst::Offset { to, .. }) =
                self.insts.last_mut()
        {
            *to = target;
            self.register_count -= 1;
        } else if from != Operand::Reg(target) {
            self.emit(Inst::Copy { to: target, from }, span);
        }
    }

    /// An operand that keeps its value when variables are assigned.
    pub fn snapshot(&mut self, from: Operand, span: Span) -> Operand {
        match from {
            Operand::Reg(reg) if self.fresh != Some(reg) => self.define(span, |to| Inst::Copy { to, from }),
            _ => from,
        }
    }

    /// Folds two constants, and simplifies nothing else.
    #[inline(always)]
    pub fn binary(&mut self, op: Op, width: Width, left: Operand, right: Operand, span: Span) -> Operand {
        let narrowed = |operand| match operand {
            Operand::Const(word) => Operand::Const(word & width.mask()),
            reg => reg,
        };
        match (narrowed(left), narrowed(right)) {
            (Operand::Const(left), Operand::Const(right)) if right != 0 || !op.is_division() => {
                Operand::Const(op.apply(width, left, right))
            }
            (left, right) => self.define(span, |to| Inst::Binary { op, width, to, left, right }),
        }
    }

    pub fn offset(&mut self, base: Operand, index: Operand, scale: i64, span: Span) -> Operand {
        match (base, index) {
            (_, Operand::Const(0)) => base,
            (Operand::Const(base), Operand::Const(index)) => {
                Operand::Const(base.wrapping_add(index.wrapping_mul(scale as u64)))
            }
            _ => self.define(span, |to| Inst::Offset { to, base, index, scale }),
        }
    }

    pub fn add_slot(&mut self, name: Symbol, size: u64, align: u32) -> u32 {
        self.slots.push(Slot { name, size, align });
        self.slots.len() as u32 - 1
    }

    pub fn slot_address(&mut self, slot: u32, span: Span) -> Operand {
        self.define(span, |to| Inst::SlotAddress { to, slot })
    }

    pub fn symbol_address(&mut self, symbol: Symbol, span: Span) -> Operand {
        self.define(span, |to| Inst::SymbolAddress { to, symbol })
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    pub fn place(&mut self, label: Label) {
        self.fresh = None;
        self.labels[label.0 as usize] = Some(self.insts.len() as u32);
    }

    pub fn jump(&mut self, label: Label, span: Span) {
        self.emit(Inst::Jump(label.0), span);
    }

    pub fn branch(&mut self, condition: Operand, if_nonzero: Label, if_zero: Label, span: Span) {
        match condition {
            Operand::Const(word) => self.jump(if word != 0 { if_nonzero } else { if_zero }, span),
            _ => self.emit(Inst::Branch { condition, if_nonzero: if_nonzero.0, if_zero: if_zero.0 }, span),
        }
    }

    pub fn mark(&self) -> Mark {
        Mark { insts: self.insts.len(), labels: self.labels.len() }
    }

    pub fn discard_since(&mut self, mark: Mark) {
        self.fresh = None;
        self.insts.truncate(mark.insts);
        self.spans.truncate(mark.insts);
        while self.allowed.pop_if(|allowed| allowed.range.start as usize >= mark.insts).is_some() {}
    }

    /// Ends every path through what was begun at `mark` with the problem.
    pub fn fail(&mut self, mark: Mark, problem: Problem) {
        let here = self.insts.len() as u32;
        self.labels[mark.labels..].iter_mut().for_each(|position| *position = position.or(Some(here)));
        let span = problem.at;
        self.emit(Inst::Invalid(Box::new(problem.relocate(drop))), span);
    }

    pub fn resolve_labels(&mut self) {
        if self.labels.is_empty() {
            return;
        }
        let last = self.insts.len() as u32 - 1;
        // A label inside the operand of `sizeof` has no instruction.
        let resolve = |target: &mut u32| *target = self.labels[*target as usize].unwrap_or(last).min(last);
        for inst in &mut self.insts {
            match inst {
                Inst::Jump(target) => resolve(target),
                Inst::Branch { if_nonzero, if_zero, .. } => [if_nonzero, if_zero].into_iter().for_each(resolve),
                _ => {}
            }
        }
    }
}
