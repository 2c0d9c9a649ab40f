//! Statements. Instructions keep the order of the source, so only loops and `goto` jump backwards.

use hdd_syntax::ast::{self, Assembly, Expr, Loop, Name, Stmt};
use hdd_syntax::{Fault, Problem, Span};

use super::code::Label;
use super::types::Type;
use super::{Lowered, Lowerer, type_error, unsupported};
use crate::cfg::{Allowed, Inst, Operand, WORD};

/// A label that has a name.
pub(super) struct Target {
    label: Label,
    /// The first `goto`, until the label is found.
    missing_for: Option<Name>,
}

impl Lowerer<'_> {
    pub(super) fn statement(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Empty => {}
            Stmt::Expr(expr) => self.guarded(|it| it.effect(expr)),
            Stmt::Declaration(declaration) => self.local_declaration(declaration),
            Stmt::StaticAssert(condition) => self.guarded(|it| it.static_assert(condition)),
            Stmt::Block(statements) => self.scoped(|it| statements.iter().for_each(|inner| it.statement(inner))),
            Stmt::If(condition, then, otherwise) => {
                let otherwise = otherwise.as_ref().map(|otherwise| |it: &mut Self| it.statement(otherwise));
                self.if_else(condition, |it| it.statement(then), otherwise);
            }
            Stmt::Loop(parts) => self.scoped(|it| it.repeat(parts)),
            Stmt::Switch(selector, body) => self.switch(selector, body),
            Stmt::Labelled(labelled) => {
                self.guarded(|it| it.label(&labelled.0));
                self.statement(&labelled.1);
            }
            Stmt::Goto(name) => {
                let target = self.target(*name);
                self.code.jump(self.context.targets[target].label, name.span);
            }
            &Stmt::Break(span) => self.leave(self.context.break_to, "`break` is outside any loop or `switch`", span),
            &Stmt::Continue(span) => self.leave(self.context.continue_at, "`continue` is outside any loop", span),
            Stmt::Return(value, span) => self.guarded(|it| it.return_from(value.as_ref(), *span)),
            Stmt::Assembly(assembly) => self.guarded(|it| it.assembly(assembly)),
            Stmt::Allowed(inner, clause) => self.allowed(*clause, |it| it.statement(inner)),
            &Stmt::Run(index) => self.in_run(index, Self::statement),
        }
    }

    pub(super) fn in_run(&mut self, index: usize, mut visit: impl FnMut(&mut Self, &Stmt)) {
        let (base, run) = &self.unit.runs[index];
        let outer = std::mem::replace(&mut self.code.base, *base);
        run.statements.iter().for_each(|statement| visit(self, statement));
        self.code.base = outer;
    }

    pub(super) fn allowed<T>(&mut self, clause: Span, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (start, span) = (self.code.insts.len() as u32, clause.shifted(self.code.base));
        // The statements of one line share a clause.
        if self.code.allow_spans.last() != Some(&span) {
            self.code.allow_spans.push(span);
        }
        let clause = self.code.allow_spans.len() as u32 - 1;
        let lowered = lower(self);
        let range = start..self.code.insts.len() as u32;
        self.code.allowed.extend((!range.is_empty()).then_some(Allowed { range, clause }));
        lowered
    }

    fn repeat(&mut self, Loop { setup, condition, step, body, tests_first, keyword }: &Loop) {
        let [test, top, next, end] = [(); 4].map(|()| self.code.label());
        self.statement(setup);
        self.code.place(test);
        if let (Some(condition), true) = (condition, tests_first) {
            self.guarded(|it| it.branch(condition, top, end));
        }
        self.code.place(top);
        let outer = (self.context.break_to.replace(end), self.context.continue_at.replace(next));
        self.statement(body);
        (self.context.break_to, self.context.continue_at) = outer;
        self.code.place(next);
        if let Some(step) = step {
            self.guarded(|it| it.effect(step));
        }
        match condition {
            Some(condition) if !tests_first => self.guarded(|it| it.branch(condition, top, end)),
            _ => self.code.jump(test, *keyword),
        }
        self.code.place(end);
    }

    fn leave(&mut self, target: Option<Label>, complaint: &str, span: Span) {
        match target {
            Some(target) => self.code.jump(target, span),
            None => self.code.fail(self.code.mark(), Problem::new(Fault::Syntax, span, complaint)),
        }
    }

    fn target(&mut self, name: Name) -> usize {
        *self.context.target_index.entry(name.symbol).or_insert_with(|| {
            let missing_for = Some(Name { span: name.span.shifted(self.code.base), ..name });
            self.context.targets.push(Target { label: self.code.label(), missing_for });
            self.context.targets.len() - 1
        })
    }

    pub(super) fn label(&mut self, label: &ast::Label) -> Lowered<()> {
        let span = match label {
            ast::Label::Named(name) => {
                let target = self.target(*name);
                let target = &mut self.context.targets[target];
                self.code.place(target.label);
                let twice = || type_error(name.span, format!("the label `{}` is defined twice", name.symbol));
                return target.missing_for.take().map(drop).ok_or_else(twice);
            }
            ast::Label::Case(first, _) => first.span,
            ast::Label::Default(span) => *span,
        };
        let case = self.context.cases.get(&std::ptr::from_ref(label));
        self.code.place(*case.ok_or_else(|| type_error(span, "this label is outside any `switch`"))?);
        Ok(())
    }

    /// Gives each `goto` that leads nowhere an instruction that says so.
    pub(super) fn fail_missing_labels(&mut self) {
        for Target { label, missing_for } in std::mem::take(&mut self.context.targets) {
            if let Some(Name { symbol, span }) = missing_for {
                self.code.place(label);
                self.code.fail(self.code.mark(), *type_error(span, format!("there is no label `{symbol}`")));
            }
        }
    }

    /// Returning no value where one is due is no error in C, as long as the caller ignores it.
    pub(super) fn return_from(&mut self, value: Option<&Expr>, span: Span) -> Lowered<()> {
        let ty = self.context.result;
        let operand = match value {
            _ if ty.is(Type::VOID) => value.map_or(Ok(()), |value| self.effect(value)).map(|()| None)?,
            Some(value) => Some(self.value_as(value, ty)?.operand),
            None if self.types.is_scalar(ty) => Some(Operand::Const(0)),
            None => {
                let slot = self.temporary(ty);
                Some(self.code.slot_address(slot, span))
            }
        };
        self.code.emit(Inst::Return(operand), span);
        Ok(())
    }

    /// An empty `asm` keeps an optimiser from seeing through a value. Here it only moves values.
    fn assembly(&mut self, assembly: &Assembly) -> Lowered<()> {
        let Assembly { has_instructions, outputs, inputs, clobbers_memory, span } = assembly;
        if *has_instructions {
            let help = "select the library's portable C with a macro, or move this function to a file that another \
                        compiler builds";
            return Err(Box::new(unsupported(*span, "inline assembly").with_help(help.to_string())));
        }
        let mut sources = vec![None; outputs.len()];
        for (constraint, input) in inputs {
            match constraint.parse().ok().and_then(|index: usize| sources.get_mut(index)) {
                Some(source) => {
                    let mut value = self.value(input, WORD)?;
                    value.operand = self.code.snapshot(value.operand, input.span);
                    *source = Some(value);
                }
                None => self.effect(input)?,
            }
        }
        let writes_memory = outputs.iter().any(|(constraint, _)| constraint.contains(['m', 'o', 'g']));
        if *clobbers_memory || writes_memory {
            self.code.emit(Inst::Barrier, *span);
        }
        for ((constraint, output), source) in outputs.iter().zip(sources) {
            match source {
                Some(value) => {
                    let place = self.assignable(output)?;
                    self.assign(output, place, value, output.span)?;
                }
                None if constraint.contains('+') || constraint == "=m" => self.place(output).map(drop)?,
                None => return Err(unsupported(output.span, "an `asm` output that no input defines")),
            }
        }
        Ok(())
    }
}
