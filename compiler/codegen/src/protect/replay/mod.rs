//! Runs allocated code on symbols. That shows whether it computes its region, and what overwrites what.
//!
//! The code is right if it performs the region's stores, calls, guards and branches in order, with the region's
//! operands, and leaves each result where it is expected. The replay trusts nothing that a pass recorded.

mod machine;
mod program;
mod samples;
mod terms;

use hdd_ir::trace::{Action, Argument, Temp};
use hdd_machine::{Medium, Observer};
use hdd_masking::{Op, Width};
use hdd_syntax::Symbol;

pub use self::machine::Machine;
pub use self::program::Program;
pub use self::samples::{Event, Risk, Site};
pub use self::terms::{Expr, Meaning, Term, Terms};
use super::mir::{self, Border, Function, Inst, Opcode, Position, Reg};
use super::target::{RegisterSet, Registers, members};
use super::{Overwrite, Task, Violation};

/// How many instructions may run for each step of the region. Only a loop that does not end needs more.
const FUEL_PER_STEP: usize = 1000;

/// Why the instructions do not compute the region.
pub type Checked<T> = Result<T, &'static str>;

pub struct Replayed {
    /// In the order in which they happen. An instruction in a loop has some for each round.
    pub events: Vec<Event>,
    pub terms: Terms,
    pub written: RegisterSet,
    pub used: RegisterSet,
}

pub fn replay(function: &Function, task: &Task<'_>) -> Result<Replayed, Violation> {
    let steps = task.body.steps.len();
    let mut terms = Terms::with_capacity(steps + steps / 2 + 64);
    let program = Program::of(task, &mut terms);
    let machine = Machine::new(task, program, terms, function.slots.len());
    let (registers, fuel) = (task.isa().registers(), FUEL_PER_STEP * (steps + 1));
    let mut run = Run { function, task, registers, machine, position: (0, 0), fuel };
    if let Err(reason) = run.blocks(0, None) {
        let inst = function.inst(run.position);
        return Err(Violation::miscompiled(inst.step, format!("`{}` {reason}", mir::print_inst(inst, task.isa()))));
    }
    let Machine { samples, written, used, .. } = run.machine;
    Ok(Replayed { events: samples.events, terms: samples.terms, written, used })
}

impl Event {
    /// Whether the instruction reads what it overwrites, so that no clear can go before it.
    pub fn is_inseparable(&self, function: &Function) -> bool {
        let inst = function.inst(self.position);
        let mut is_read = false;
        if let Site::Register(register) = self.site {
            inst.for_each_use(|reg| is_read |= reg == Reg::physical(register));
        }
        self.risk != Risk::Leftover && (is_read || inst.needs_old_content && !matches!(self.site, Site::Register(_)))
    }

    /// Under `allow`, a step may show its operands and its result, but no other secret that happens to be near.
    pub fn is_allowed(&self, function: &Function, task: &Task<'_>) -> bool {
        let step = task.body.steps.get(function.inst(self.position).step as usize);
        step.filter(|step| step.is_allowed).is_some_and(|step| match self.risk {
            Risk::Leftover => false,
            Risk::Unmasked(shown) => {
                let mut is_own = shown == Some(step.node);
                step.action.for_each_temp(|temp| is_own |= shown == Some(task.body.step(temp).node));
                is_own
            }
            _ => true,
        })
    }

    pub fn overwrite(&self, function: &Function) -> Option<Overwrite> {
        let Risk::Pair { old, new } = self.risk else { return None };
        let (step, place) = (function.inst(self.position).step, self.site.medium());
        Some(Overwrite { old, new, step, place, is_single: self.is_inseparable(function) })
    }
}

/// Follows the control flow, and the instructions that all targets share.
struct Run<'a> {
    function: &'a Function,
    task: &'a Task<'a>,
    registers: &'static Registers,
    machine: Machine<'a>,
    position: Position,
    fuel: usize,
}

impl<'a> Run<'a> {
    /// Runs from one block up to another, or to the end.
    fn blocks(&mut self, mut block: u32, until: Option<u32>) -> Checked<()> {
        while Some(block) != until {
            let insts = &self.function.blocks.get(block as usize).ok_or("jumps to no block")?.insts;
            self.fuel = self.fuel.checked_sub(insts.len()).ok_or("is in a loop that does not end")?;
            let (last, straight) = insts.split_last().ok_or("jumps to an empty block")?;
            for (index, inst) in (0..).zip(insts) {
                self.position = (block, index);
                self.machine.start_instruction(self.position);
                if (index as usize) < straight.len() {
                    self.execute(inst)?;
                }
            }
            block = match last.opcode {
                Opcode::Jump(to) => to,
                Opcode::Branch { then, otherwise, join: Some(join) } => self.fork(last, [then, otherwise], join)?,
                Opcode::Branch { then, otherwise, join: None } => {
                    let condition = self.first_operand(last)?;
                    let value = self.machine.terms().as_const(condition).ok_or("ends a loop at no known round")?;
                    if value != 0 { then } else { otherwise }
                }
                // These run on into whatever follows the region.
                Opcode::Return | Opcode::Exit(_)
                    if until.is_none() && block as usize + 1 == self.function.blocks.len() =>
                {
                    return self.leave(last);
                }
                _ => return Err("does not end a block"),
            };
        }
        Ok(())
    }

    fn execute(&mut self, inst: &Inst) -> Checked<()> {
        match inst.opcode {
            Opcode::Target(_) => self.task.isa().execute(inst, &mut self.machine),
            Opcode::Entry if self.position == (0, 0) => self.enter(),
            Opcode::Call(name) => self.call(name),
            Opcode::SymbolAddress { name, is_local } => {
                let address = self.machine.terms().place(Expr::Symbol { name, is_local });
                inst.def().map(|to| self.machine.set_register(to.encoding(), address)).ok_or("has no result")
            }
            Opcode::Barrier => self.effect(|action| *action == Action::Barrier).map(drop),
            Opcode::TrapIfZero | Opcode::Trap => {
                let found = if inst.opcode == Opcode::Trap { Terms::ZERO } else { self.first_operand(inst)? };
                let is_right = matches!(self.next_action(), Some(&Action::Require(it)) if self.argument(it) == found);
                self.machine.program.complete_effect(is_right)
            }
            _ => Err("stands in the middle of a block"),
        }
    }

    fn next_action(&self) -> Option<&'a Action> {
        self.machine.program.next_effect().map(|(temp, _)| &self.task.body.step(temp).action)
    }

    fn effect(&mut self, is_right: impl FnOnce(&Action) -> bool) -> Checked<Temp> {
        let (temp, _) = self.machine.program.next_effect().ok_or("does something that the program does not")?;
        self.machine.program.complete_effect(is_right(&self.task.body.step(temp).action)).map(|()| temp)
    }

    fn argument(&mut self, argument: Argument) -> Term {
        self.machine.program.argument(argument, &mut self.machine.samples.terms)
    }

    fn first_operand(&self, inst: &Inst) -> Checked<Term> {
        let reg = inst.operands.first().and_then(|operand| operand.reg()).ok_or("lacks its operand")?;
        Ok(self.content(reg.encoding()))
    }

    fn content(&self, register: u8) -> Term {
        self.machine.registers[usize::from(register)]
    }

    /// Fills the scratch registers with what other code leaves there.
    fn scramble(&mut self, meaning: Meaning) {
        for register in members(self.registers.scratch) {
            self.machine.registers[usize::from(register)] = self.machine.terms().leaf(meaning, self.registers.width);
        }
    }

    /// Puts an argument or a result in the low bits of its register.
    fn receive(&mut self, register: u8, value: Term, width: Width) {
        let high = self.content(register);
        self.machine.registers[usize::from(register)] = self.machine.terms().splice(high, value, width);
    }

    fn enter(&mut self) -> Checked<()> {
        let body = self.task.body;
        if body.is_first {
            self.scramble(Meaning::Callers);
        }
        for (temp, step) in (0..).map(Temp).zip(&body.steps) {
            let value = self.machine.program.value(temp);
            let slot = match step.action {
                _ if (temp.0 as usize) < body.input_count => (temp, value),
                // A phi's slot is empty until its arm sets it.
                Action::SetPhi { phi, .. } if !body.is_whole => {
                    (phi, self.machine.terms().leaf(Meaning::Public, Width::W64))
                }
                Action::Parameter { register, width, is_signed } => {
                    let register = self.registers.arguments[usize::from(register)];
                    if is_signed && width < Width::W32 {
                        let extended =
                            self.machine.terms().with_constant(Op::SignExtend, Width::W32, value, width.bits().into());
                        self.receive(register, extended, Width::W32);
                    } else {
                        self.receive(register, value, width);
                    }
                    continue;
                }
                _ => continue,
            };
            *self.machine.slots.get_mut(slot.0.0 as usize).ok_or("has no slot for an input")? = slot.1;
        }
        Ok(())
    }

    fn call(&mut self, name: Option<Symbol>) -> Checked<()> {
        let (Registers { arguments, results, callee, variadic_count, .. }, body) = (self.registers, self.task.body);
        let Some(Action::Call(call)) = self.next_action() else { return Err("calls out of order") };
        let count = variadic_count.filter(|_| call.is_variadic).map(|register| (register, Argument::Const(0)));
        let pointer = call.pointer.map(|pointer| (*callee, Argument::Temp(pointer)));
        let passed =
            self.expect(arguments.iter().copied().zip(call.arguments.iter().copied()).chain(count).chain(pointer))?;
        let at = self.effect(|_| name == call.pointer.is_none().then_some(call.callee))?;
        // The callee may push any register, or overwrite it with a mask.
        self.leave_registers(passed, |meaning| meaning == Meaning::Callees);
        self.scramble(Meaning::Callees);
        for (temp, step) in (at.0 + 1..).map(Temp).zip(&body.steps[at.0 as usize + 1..]) {
            let Action::Result { register, width } = step.action else { break };
            self.receive(results[usize::from(register)], self.machine.program.value(temp), width);
        }
        // The return address is the last thing on the bus.
        self.machine.samples.observe_load(Site::Bus, Terms::ZERO);
        Ok(())
    }

    /// Checks what registers hold, and returns them.
    fn expect(&mut self, wanted: impl Iterator<Item = (u8, Argument)>) -> Checked<RegisterSet> {
        let mut set = 0;
        for (register, argument) in wanted {
            if self.argument(argument) != self.content(register) {
                return Err("is given the wrong value");
            }
            set |= 1 << register;
        }
        Ok(set)
    }

    fn leave_registers(&mut self, kept: RegisterSet, may_stay: impl Fn(Meaning) -> bool) {
        for register in members(self.registers.allocatable() & !kept) {
            let term = self.content(register);
            if !may_stay(self.machine.terms().meaning(term)) {
                self.machine.samples.leave_behind(Site::Register(register), term);
            }
        }
    }

    /// Runs both arms, and returns the block where they meet.
    fn fork(&mut self, branch: &Inst, [then, otherwise]: [u32; 2], join: u32) -> Checked<u32> {
        let found = self.first_operand(branch)?;
        let is_right = matches!(self.next_action(), Some(&Action::Fork(it)) if self.machine.program.value(it) == found);
        self.machine.program.complete_effect(is_right)?;
        let mut other = (self.machine.registers.clone(), self.machine.slots.clone(), self.machine.samples.bus);
        self.blocks(then, Some(join))?;
        self.effect(|action| *action == Action::Else)?;
        std::mem::swap(&mut other.0, &mut self.machine.registers);
        std::mem::swap(&mut other.1, &mut self.machine.slots);
        std::mem::swap(&mut other.2, &mut self.machine.samples.bus);
        self.blocks(otherwise, Some(join))?;
        let Temp(at) = self.effect(|action| *action == Action::Join)?;

        let Machine { registers, slots, samples, .. } = &mut self.machine;
        let mut bus = samples.bus;
        let firsts = other.0.into_iter().chain(other.1).chain([other.2]);
        for (first, second) in firsts.zip(registers.iter_mut().chain(slots).chain([&mut bus])) {
            let meanings = [first, *second].map(|term| samples.terms.meaning(term));
            let meaning = match meanings {
                [Meaning::Public, one] | [one, Meaning::Public] if one != Meaning::Mixed => one.with(Meaning::Public),
                [one, two] if one.is_foreign() && two.is_foreign() => {
                    if one == two {
                        one
                    } else {
                        Meaning::Callers
                    }
                }
                _ => Meaning::Opaque(meanings.into_iter().find(|&it| samples.is_unsafe(it)).and_then(Meaning::basis)),
            };
            *second = samples.terms.merged(at, [first, *second], meaning);
        }
        samples.bus = bus;
        Ok(join)
    }

    fn leave(&mut self, last: &Inst) -> Checked<()> {
        if self.machine.program.next_effect().is_some() {
            return Err("comes before a store, a call or a guard");
        }
        match (last.opcode, self.task.body.exit()) {
            (Opcode::Return, Some(Action::Return(results))) => {
                let results = self.registers.results.iter().zip(results).filter_map(|(&to, it)| Some((to, (*it)?)));
                let kept = self.expect(results)? | self.untouched_secrets();
                self.leave_registers(kept, Meaning::is_foreign);
            }
            (Opcode::Exit(Border::Fork), Some(&Action::Fork(condition))) => {
                let register = last.operands.first().and_then(|it| it.reg()).ok_or("lacks its operand")?.encoding();
                self.expect([(register, Argument::Temp(condition))].into_iter())?;
                self.machine.set_register(register, Terms::ZERO);
                self.leave_registers(0, |_| false);
            }
            (Opcode::Exit(Border::Else), Some(Action::Else))
            | (Opcode::Exit(Border::Join), Some(Action::Join))
            | (Opcode::Exit(Border::Next), None) => self.leave_registers(0, |_| false),
            _ => return Err("goes on to the wrong place"),
        }
        self.leave_memory()
    }

    /// The argument registers that still hold their raw secret, which a clear would show.
    fn untouched_secrets(&mut self) -> RegisterSet {
        let mut set = 0;
        for (temp, step) in (0..).map(Temp).zip(&self.task.body.steps).filter(|(_, it)| self.task.is_unsafe(it.node)) {
            if let Action::Parameter { register, width, .. } = step.action {
                let register = self.registers.arguments[usize::from(register)];
                let found = self.machine.samples.terms.low(self.content(register), width);
                set |= u64::from(found == self.machine.program.value(temp)) << register;
            }
        }
        set
    }

    fn leave_memory(&mut self) -> Checked<()> {
        let (body, Machine { program, slots, samples, .. }) = (self.task.body, &mut self.machine);
        let inputs = (0..body.input_count as u32).map(|input| (Temp(input), input));
        let kept =
            inputs.chain(self.function.outputs.iter().copied()).filter(|&(temp, _)| body.step(temp).outlives_region);
        let mut handed_on = vec![None; slots.len()];
        for (temp, slot) in kept {
            let found = *slots.get(slot as usize).ok_or("leaves a value in no slot")?;
            let is_right = match body.step(temp).action {
                Action::Phi => samples.terms.meaning(found) == Meaning::Public,
                _ => found == program.value(temp),
            };
            if !is_right || handed_on[slot as usize].replace(temp).is_some() {
                return Err("does not leave a value in a slot of its own");
            }
        }
        let mut temps: Vec<Temp> = handed_on.iter().flatten().copied().collect();
        temps.sort_unstable();
        if !temps.into_iter().eq((0..).map(Temp).zip(&body.steps).filter(|(_, it)| it.outlives_region).map(|it| it.0)) {
            return Err("loses a value that is needed later");
        }
        for (slot, &term) in (0..).zip(slots.iter()).filter(|&(slot, _)| handed_on[slot as usize].is_none()) {
            samples.leave_behind(Site::Slot(slot), term);
        }
        if self.task.options.model.observes(Medium::Bus) {
            samples.leave_behind(Site::Bus, samples.bus);
        }
        Ok(())
    }
}
