//! Runs the instructions of one function.

use hdd_masking::{Op, Width};
use hdd_syntax::Fault;

use super::changes::Event;
use super::value::{Int, Val, Word};
use super::{Action, AllowClause, Argument, Origin, Site, Traced, Tracer};
use crate::cfg::{Function, Inst, Operand, Reg};

impl Tracer<'_> {
    /// Runs the innermost activation until it reaches `stop`; a return reaches the body's length.
    /// False if the path ends in a trap instead.
    pub(super) fn run(&mut self, function: &Function, start: u32, stop: u32) -> Traced<bool> {
        let activation = self.activation();
        let (frame, unit, base, inherited) =
            (activation.frame, activation.unit, activation.first_register, activation.allow);
        let mut at = start;
        while at != stop {
            self.origin = Origin { frame, site: Site::Inst(at) };
            let own = function.allowed.iter().find(|allowed| allowed.range.contains(&at));
            let own = own.map(|it| AllowClause::Statement { unit, function: function.name, index: it.clause });
            self.allow = own.map(|clause| self.allow_numbered(clause)).or(inherited);
            self.charge(1)?;
            let read = |tracer: &Self, operand: Operand| match operand {
                Operand::Reg(reg) => tracer.registers[base + reg.0 as usize],
                Operand::Const(value) => Val::Known(value),
            };
            let next = match function.body[at as usize] {
                Inst::Binary { op, width, to, left, right } => {
                    self.registers[base + to.0 as usize] = match (read(self, left), read(self, right)) {
                        (Val::Word(left), Val::Word(right)) if self.are_plain(op, width, left, right) => {
                            Val::Word(self.emit_binary(op, width, Int::Word(left), Int::Word(right)))
                        }
                        (left, right) => self.operate(op, width, left, right)?,
                    };
                    at + 1
                }
                Inst::Name { name, value, width } => {
                    self.record_assignment(name, read(self, value), width)?;
                    at + 1
                }
                Inst::Jump(target) => target,
                Inst::Branch { condition, if_nonzero, if_zero } => match self.truth(read(self, condition))? {
                    Int::Known(0) => if_zero,
                    Int::Known(_) => if_nonzero,
                    Int::Word(word) => match self.branch(function, at, word, [if_nonzero, if_zero])? {
                        Some(next) => next,
                        None => return Ok(false),
                    },
                },
                Inst::Return(value) => {
                    let value = value.map(|value| read(self, value));
                    if let Some(value) = value {
                        self.registers[base + function.register_count as usize] = self.returned(value)?;
                    }
                    function.body.len() as u32
                }
                Inst::Trap => return self.trap(function, at),
                Inst::Invalid(ref problem) => return Err(Box::new((**problem).clone().relocate(|()| self.origin))),
                Inst::Call(ref call) => {
                    if !self.call(call)? {
                        return Ok(false);
                    }
                    at + 1
                }
                ref inst => {
                    self.execute(inst)?;
                    at + 1
                }
            };
            if next <= at {
                self.last_loop = Some(Origin { frame, site: Site::Inst(at) });
            }
            at = next;
        }
        Ok(true)
    }

    fn execute(&mut self, inst: &Inst) -> Traced<()> {
        let (to, value) = match *inst {
            Inst::Copy { to, from } => match self.read(from) {
                Val::Word(word) if self.is_allowed() => (to, Val::Word(self.reveal_raw_secret(word))),
                value => (to, value),
            },
            Inst::Offset { to, base, index, scale } => {
                let index = self.int(self.read(index))?;
                (to, self.offset(self.read(base), index, scale)?)
            }
            Inst::SlotAddress { to, slot } => (to, self.slot_address(slot)),
            Inst::SymbolAddress { to, symbol } => (to, self.symbol(self.activation().unit, symbol)?),
            Inst::Allocate { to, size, name, is_alloca } => (to, self.allocate(self.read(size), name, is_alloca)?),
            Inst::ForgetReg { reg, name } => (reg, Val::Uninitialised(name)),
            Inst::Load { to, address, access } => {
                (to, self.each_pointer(self.read(address), &mut |tracer, pointer| tracer.load(pointer, access))?)
            }
            Inst::Barrier => {
                self.push_effect(Action::Barrier);
                (self.objects.last_call, self.steps.barrier) = (self.now(), self.now());
                self.changes.note(Event::Barrier, self.now());
                return Ok(());
            }
            Inst::ForgetSlot { slot } => return self.forget_slot(slot),
            Inst::Store { address, value, access } => {
                let value = self.defined(self.read(value))?;
                return self.through(self.read(address), &mut |tracer, pointer| tracer.store(pointer, value, access));
            }
            Inst::CopyMemory { to, from, size, is_volatile } => {
                return self.copy_qualified(self.read(to), self.read(from), self.read(size), is_volatile);
            }
            Inst::FillMemory { to, byte, size } => {
                return self.fill_memory(self.read(to), self.read(byte), self.read(size));
            }
            _ => unreachable!("`run` handles the others"),
        };
        self.write(to, value);
        Ok(())
    }

    pub(super) fn read(&self, operand: Operand) -> Val {
        match operand {
            Operand::Reg(reg) => self.registers[self.activation().first_register + reg.0 as usize],
            Operand::Const(value) => Val::Known(value),
        }
    }

    pub(super) fn write(&mut self, reg: Reg, value: Val) {
        let index = self.activation().first_register + reg.0 as usize;
        self.registers[index] = value;
    }

    #[inline]
    fn operate(&mut self, op: Op, width: Width, left: Val, right: Val) -> Traced<Val> {
        if (left.is_address() || right.is_address())
            && let Some(result) = self.operate_on_addresses(op, width, left, right)?
        {
            return Ok(result);
        }
        let (left, right) = (self.int(left)?, self.int(right)?);
        self.binary(op, width, left, right).map(Val::from)
    }

    fn returned(&mut self, value: Val) -> Traced<Val> {
        if let Val::Word(_) = value { self.int(value).map(Val::from) } else { self.defined(value) }
    }

    fn truth(&mut self, value: Val) -> Traced<Int> {
        let value = if value.is_address() {
            self.operate(Op::NotEqual, self.model.pointer, value, Val::Known(0))?
        } else {
            value
        };
        self.int(value)
    }

    /// Where to go on, or `None` if both arms trap.
    fn branch(
        &mut self,
        function: &Function,
        at: u32,
        condition: Word,
        [if_nonzero, if_zero]: [u32; 2],
    ) -> Traced<Option<u32>> {
        self.branch_on(condition.node);
        if let Some(is_taken) = self.settle_condition(condition) {
            return Ok(Some(if is_taken { if_nonzero } else { if_zero }));
        }
        let base = self.activation().first_register;
        let flow = self.activation().flow.clone();
        let join = flow.join(function, at);
        let live = flow.live_registers(function, join);
        let before = self.registers[base..].to_vec();
        self.charge(before.len() as u64 / 4)?;
        let merged = self.fork(condition, &mut |tracer, is_taken| {
            tracer.registers[base..].copy_from_slice(&before);
            let arrives = tracer.run(function, if is_taken { if_nonzero } else { if_zero }, join)?;
            Ok(arrives.then(|| live.iter().map(|reg| tracer.registers[base + reg.0 as usize]).collect()))
        })?;
        let Some(merged) = merged else { return Ok(None) };
        for (reg, value) in live.iter().zip(merged) {
            self.registers[base + reg.0 as usize] = value;
        }
        Ok(Some(join))
    }

    fn trap(&mut self, function: &Function, at: u32) -> Traced<bool> {
        let follows_call = at > 0 && matches!(function.body[at as usize - 1], Inst::Call(_));
        if !follows_call && self.paths.depth() == 0 {
            return self.error(Fault::Type, "this assertion or trap is reached on every run");
        }
        self.push_effect(Action::Require(Argument::Const(0)));
        Ok(false)
    }
}
