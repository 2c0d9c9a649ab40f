//! The final check. It trusts nothing that the allocator recorded.
//!
//! A region's instructions are right if, run on symbols, they perform the body's stores, calls and traps
//! in order, with the body's operands, and leave each output in its slot. They are free of leaks if no
//! register gets a UKD value, every overwrite that the model observes is proved safe, and nothing masked
//! is left behind at a call or at the end.

mod effects;
mod leaks;
mod operations;
#[cfg(test)]
mod tests;

use hdd_ir::trace::{Action, Address, Argument, Base, Temp};
use hdd_masking::{Graph, Node, Width};

use super::Allocation;
use super::inst::{ALLOCATABLE, ARGUMENTS, Anchor, Inst, Instruction, Mem, Operand, RESULTS, Reg, SCRATCH};
use crate::protect::oracle::Oracle;
use crate::protect::{Body, Medium, Options, Violation, ViolationKind};

/// What a register, a slot or the bus holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symbol {
    Const(u64),
    /// Something that does not depend on the inputs.
    Unrelated,
    Temp(Temp),
    /// An argument or a result, under unspecified high bits.
    Received(Temp),
    /// A temp, perhaps negated, and shifted to the top of 32 bits.
    Raised {
        temp: Temp,
        by: u32,
        is_negated: bool,
    },
    SignOf(Temp),
    /// A mask with a raw secret copied over its low bytes.
    Sheltered {
        secret: Temp,
        mask: Temp,
    },
    Address(Address),
    SlotAddress(u32),
    /// Safe alone, but related to the inputs in an unknown way.
    Residue,
    Callers,
    Callees,
}

/// Why the instructions do not compute the body.
type Checked<T> = Result<T, &'static str>;

struct Checker<'a> {
    body: &'a Body,
    graph: &'a Graph,
    options: Options,
    oracle: Oracle<'a>,
    registers: [Symbol; 16],
    slots: Vec<Symbol>,
    bus: Symbol,
    effects: effects::Effects,
    /// What the flags were last set by, if that was a test.
    tested: Option<Symbol>,
    instruction: Instruction,
    violations: Vec<Violation>,
}

/// Leaks are not looked for in an unconstrained allocation.
pub fn check(
    body: &Body,
    window: &Graph,
    unsafe_nodes: &[Node],
    allocation: &Allocation,
    options: Options,
) -> Vec<Violation> {
    let mut checker = Checker {
        body,
        graph: window,
        options,
        oracle: Oracle::new(body, window, unsafe_nodes, options.prover),
        registers: initial_registers(body),
        slots: initial_slots(body, allocation.slot_count),
        bus: Symbol::Unrelated,
        effects: effects::Effects::of(body),
        tested: None,
        instruction: Instruction { inst: Inst::Trap, step: 0, loads: None },
        violations: Vec::new(),
    };
    let outcome = allocation.code.iter().try_for_each(|&instruction| checker.execute(instruction, allocation.written));
    if let Err(reason) = outcome.and_then(|()| checker.finish(allocation)) {
        checker.report(ViolationKind::Miscompiled, reason, None);
    }
    checker.violations
}

fn initial_registers(body: &Body) -> [Symbol; 16] {
    let mut registers = [Symbol::Unrelated; 16];
    if body.is_first {
        Reg::all_in(SCRATCH).for_each(|reg| registers[reg.index()] = Symbol::Callers);
    }
    for (temp, step) in (0..).map(Temp).zip(&body.steps) {
        if let Action::Parameter { register, width } = step.action {
            registers[ARGUMENTS[usize::from(register)].index()] = received(temp, width);
        }
    }
    registers
}

fn received(temp: Temp, width: Width) -> Symbol {
    if width == Width::W64 { Symbol::Temp(temp) } else { Symbol::Received(temp) }
}

fn initial_slots(body: &Body, count: u32) -> Vec<Symbol> {
    let mut slots = vec![Symbol::Unrelated; count as usize];
    (0..).zip(&mut slots).take(body.input_count).for_each(|(input, slot)| *slot = Symbol::Temp(Temp(input)));
    for step in &body.steps {
        if let Action::SetPhi { phi, .. } = step.action {
            slots[phi.0 as usize] = Symbol::Unrelated;
        }
    }
    slots
}

impl Checker<'_> {
    fn execute(&mut self, instruction: Instruction, declared: u16) -> Checked<()> {
        self.instruction = instruction;
        if !matches!(instruction.inst, Inst::Set { .. }) {
            self.tested = None;
        }
        let before = self.registers;
        match instruction.inst {
            Inst::Zero(to) => self.write(to, Symbol::Const(0)),
            Inst::Set { to, value }
                if matches!(self.body.step(self.current()).action,
                    Action::AddressOf(Address { base, offset: 0, .. }) if base == Base::Absolute(value)) =>
            {
                self.write(to, Symbol::Temp(self.current()))
            }
            Inst::Set { to, value } => self.write(to, Symbol::Const(value)),
            Inst::Store { width, to, from } => self.store(width, to, from)?,
            Inst::Test(reg) => self.tested = Some(self.registers[reg.index()]),
            Inst::TrapIfZero(reg) => self.require(self.registers[reg.index()])?,
            Inst::Trap => self.require(Symbol::Const(0))?,
            Inst::Call(callee) => self.call(Ok(callee))?,
            Inst::CallPointer(reg) => self.call(Err(self.registers[reg.index()]))?,
            inst => self.compute(inst)?,
        }
        let is_undeclared = |reg: Reg| self.registers[reg.index()] != before[reg.index()];
        if Reg::all_in(!SCRATCH & !(declared & ALLOCATABLE)).any(is_undeclared) {
            Err("writes a register that is not saved")
        } else {
            Ok(())
        }
    }

    fn current(&self) -> Temp {
        Temp(self.instruction.step)
    }

    fn holds(&self, symbol: Symbol, argument: Argument, width: Width) -> bool {
        match (symbol, argument) {
            (Symbol::Temp(found), Argument::Temp(wanted)) => found == wanted,
            (Symbol::Const(found), Argument::Const(wanted)) => found & width.mask() == wanted,
            _ => false,
        }
    }

    fn address(&self, mem: Mem) -> Checked<Address> {
        let temp_in = |reg: Reg| {
            if let Symbol::Temp(temp) = self.registers[reg.index()] {
                Ok(temp)
            } else {
                Err("has no value of the program in its address")
            }
        };
        let base = match mem.anchor {
            Anchor::Reg(reg) => Base::Temp(temp_in(reg)?),
            Anchor::Frame => Base::Frame,
            Anchor::Incoming => Base::Incoming,
            Anchor::Outgoing => Base::Outgoing,
            Anchor::Slot(_) | Anchor::Dummy => return Err("takes the allocator's memory for the program's"),
        };
        let index = mem.index.map(|(reg, scale)| temp_in(reg).map(|temp| (temp, scale))).transpose()?;
        Ok(Address { base, index, offset: mem.offset })
    }

    fn slot_of(&self, mem: Mem) -> Option<usize> {
        match mem.anchor {
            Anchor::Slot(slot) if mem == Mem::slot(slot) && slot < self.slots.len() as u32 => Some(slot as usize),
            _ => None,
        }
    }

    fn read(&mut self, operand: Operand, width: Width) -> Checked<Symbol> {
        let symbol = match operand {
            Operand::Reg(reg) => return Ok(self.registers[reg.index()]),
            Operand::Imm(value) => return Ok(Symbol::Const(i64::from(value) as u64)),
            Operand::Mem(mem) => match self.slot_of(mem) {
                Some(slot) => self.slots[slot],
                None => Symbol::Temp(self.load(self.address(mem)?, width)?),
            },
        };
        self.put_on_bus(symbol);
        Ok(symbol)
    }

    fn put_on_bus(&mut self, symbol: Symbol) {
        let old = std::mem::replace(&mut self.bus, symbol);
        self.overwrite(Medium::Bus, old, symbol);
    }

    /// Writes a register that the instruction does not read.
    fn write(&mut self, to: Reg, new: Symbol) {
        let old = std::mem::replace(&mut self.registers[to.index()], new);
        self.expose(new);
        self.overwrite(Medium::Register, old, new);
    }

    fn finish(&mut self, allocation: &Allocation) -> Checked<()> {
        self.effects.finish()?;
        let mut kept = 0;
        match self.body.exit() {
            Some(Action::Return(results)) => {
                for (reg, result) in
                    RESULTS.into_iter().zip(results).filter_map(|(reg, result)| Some((reg, (*result)?)))
                {
                    kept |= reg.bit();
                    if !self.holds(self.registers[reg.index()], result, Width::W64) {
                        return Err("returns the wrong value");
                    }
                }
                kept |= Reg::all_in(SCRATCH)
                    .filter(|reg| self.is_as_caller_left_it(self.registers[reg.index()]))
                    .fold(0, |set, reg| set | reg.bit());
            }
            Some(&Action::Fork(condition)) if self.tested != Some(Symbol::Temp(condition)) => {
                return Err("branches on the wrong value");
            }
            _ => {}
        }
        let inputs = (0..self.body.input_count as u32).map(|input| (Temp(input), input));
        let mut owed = self.body.steps.iter().filter(|step| step.outlives_region).count();
        for (temp, slot) in
            inputs.chain(allocation.outputs.iter().copied()).filter(|&(temp, _)| self.body.step(temp).outlives_region)
        {
            let wanted =
                if self.body.step(temp).action == Action::Phi { Symbol::Unrelated } else { Symbol::Temp(temp) };
            if self.slots.get_mut(slot as usize).map(|found| std::mem::replace(found, Symbol::Const(0))) != Some(wanted)
            {
                return Err("does not leave a value in its slot");
            }
            owed -= 1;
        }
        let mut left: Vec<Symbol> = Reg::all_in(ALLOCATABLE & !kept).map(|reg| self.registers[reg.index()]).collect();
        left.extend(self.slots.iter().chain(self.options.model.observes(Medium::Bus).then_some(&self.bus)));
        left.into_iter().for_each(|symbol| self.leave_behind(symbol));
        if owed == 0 { Ok(()) } else { Err("loses a value that is needed later") }
    }

    fn report(&mut self, kind: ViolationKind, reason: &str, pair: Option<(Node, Node)>) {
        let message = format!("`{}` {reason}", super::encode::spell(self.instruction.inst));
        self.violations.push(Violation { kind, step: self.instruction.step, message, pair });
    }
}
