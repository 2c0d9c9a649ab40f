//! Loads, stores, calls and traps: each must be the body's, at a time when it means the same.

use hdd_ir::trace::{Action, Address, Argument, Temp};
use hdd_masking::{Op, Width};

use super::{Checked, Checker, Symbol, received};
use crate::protect::x86::inst::{ALLOCATABLE, ARGUMENTS, Anchor, Mem, Operand, RAX, RESULTS, Reg, SCRATCH};
use crate::protect::{Body, Medium};

pub(super) struct Effects {
    /// The steps that must happen in order.
    order: Vec<Temp>,
    done: usize,
    /// For each load, how many effects may have been done when it runs.
    windows: Vec<(usize, usize)>,
    /// The next store's cell has been zeroed ahead of it.
    is_zeroed: bool,
}

impl Effects {
    pub fn of(body: &Body) -> Effects {
        let mut effects =
            Effects { order: Vec::new(), done: 0, windows: vec![(0, usize::MAX); body.steps.len()], is_zeroed: false };
        // For each alias class: the effects up to its latest store, and the loads since.
        let mut classes: Vec<(usize, Vec<Temp>)> = Vec::new();
        let mut latest_barrier = 0;
        for (temp, step) in (0..).map(Temp).zip(&body.steps) {
            let count = effects.order.len();
            if let Action::Load(memory) | Action::Store { memory, .. } = step.action {
                classes.resize(classes.len().max(memory.alias_class as usize + 1), (0, Vec::new()));
            }
            let clobbered = match step.action {
                Action::Load(memory) if !memory.is_volatile => {
                    let (since, loads) = &mut classes[memory.alias_class as usize];
                    effects.windows[temp.0 as usize].0 = latest_barrier.max(*since);
                    loads.push(temp);
                    continue;
                }
                Action::Store { memory, .. } => &mut classes[memory.alias_class as usize..=memory.alias_class as usize],
                Action::Call(_) => &mut classes[..],
                Action::Load(_) | Action::Require(_) | Action::SetPhi { .. } => &mut [],
                _ => continue,
            };
            for (since, loads) in clobbered {
                *since = count + 1;
                loads.drain(..).for_each(|load| effects.windows[load.0 as usize].1 = count);
            }
            // A guard may be what keeps a later load in bounds.
            if matches!(step.action, Action::Call(_) | Action::Require(_)) {
                latest_barrier = count + 1;
            }
            effects.order.push(temp);
        }
        effects
    }

    fn next(&self) -> Checked<Temp> {
        self.order.get(self.done).copied().ok_or("does something that the program does not")
    }

    pub fn finish(&self) -> Checked<()> {
        if self.done == self.order.len() { Ok(()) } else { Err("ends before a store, a call or a guard") }
    }
}

impl Checker<'_> {
    pub(super) fn load(&mut self, address: Address, width: Width) -> Checked<Temp> {
        let temp = self.instruction.loads.ok_or("loads something that the program does not")?;
        let Action::Load(memory) = self.body.step(temp).action else { return Err("claims a load that is none") };
        let (earliest, latest) = self.effects.windows[temp.0 as usize];
        if (memory.address, memory.width) != (address, width) {
            return Err("loads the wrong cell");
        }
        let is_due = if memory.is_volatile {
            self.effects.next()? == temp
        } else {
            (earliest..=latest).contains(&self.effects.done)
        };
        self.effects.done += usize::from(memory.is_volatile);
        if is_due && !self.effects.is_zeroed { Ok(temp) } else { Err("loads at the wrong time") }
    }

    pub(super) fn store(&mut self, width: Width, to: Mem, from: Operand) -> Checked<()> {
        if let Operand::Mem(_) = from {
            return Err("has two memory operands");
        }
        let new = self.read(from, width)?;
        if to == Mem::at(Anchor::Dummy) && new == Symbol::Const(0) {
            self.put_on_bus(new);
            return Ok(());
        }
        match self.slot_of(to) {
            Some(slot) => self.store_in_slot(slot, width, new),
            None => self.store_for_program(self.address(to)?, width, new),
        }
    }

    fn store_in_slot(&mut self, slot: usize, width: Width, new: Symbol) -> Checked<()> {
        if let Symbol::Temp(secret) = new
            && self.shelter(slot, width, secret)
        {
            return Ok(());
        }
        if width != Width::W64 {
            return Err("writes part of a slot");
        }
        self.put_on_bus(new);
        self.overwrite(Medium::Memory, self.slots[slot], new);
        self.slots[slot] = new;
        if let Ok(next) = self.effects.next()
            && let Action::SetPhi { phi, value } = self.body.step(next).action
            && phi.0 as usize == slot
        {
            self.slots[slot] = Symbol::Temp(phi);
            return self.complete(self.holds(new, value, width));
        }
        Ok(())
    }

    /// Copies a secret over the mask that the current step combines it with. False if this is no such copy.
    pub(super) fn shelter(&mut self, slot: usize, width: Width, secret: Temp) -> bool {
        let (Symbol::Temp(mask), step) = (self.slots[slot], self.body.step(self.current())) else { return false };
        let Action::Binary { op, left: Argument::Temp(left), right: Argument::Temp(right), .. } = step.action else {
            return false;
        };
        let is_operation = (left, right) == (secret, mask) || (op.is_commutative() && (left, right) == (mask, secret));
        if !is_operation
            || secret == mask
            || width != self.body.step(secret).width
            || !self.oracle.is_unsafe(self.body.step(secret).node)
        {
            return false;
        }
        // For XOR, the bits that flip are those of the result.
        if op == Op::Xor && self.bus == Symbol::Temp(mask) {
            self.expose(Symbol::Temp(self.current()));
        } else {
            self.put_on_bus(Symbol::Temp(secret));
            self.overwrite(Medium::Memory, Symbol::Temp(mask), Symbol::Temp(secret));
        }
        (self.slots[slot], self.bus) = (Symbol::Sheltered { secret, mask }, Symbol::Temp(secret));
        true
    }

    fn store_for_program(&mut self, address: Address, width: Width, new: Symbol) -> Checked<()> {
        let Action::Store { memory, value, old } = self.body.step(self.effects.next()?).action else {
            return Err("stores out of order");
        };
        if (memory.address, memory.width) != (address, width) {
            return Err("stores to the wrong cell");
        }
        self.put_on_bus(new);
        let was_zeroed = std::mem::take(&mut self.effects.is_zeroed);
        self.overwrite_cell(old.filter(|_| !was_zeroed), new);
        self.effects.is_zeroed = new == Symbol::Const(0) && value != Argument::Const(0);
        if self.effects.is_zeroed { Ok(()) } else { self.complete(self.holds(new, value, width)) }
    }

    pub(super) fn require(&mut self, condition: Symbol) -> Checked<()> {
        let next = &self.body.step(self.effects.next()?).action;
        self.complete(matches!(*next, Action::Require(wanted) if self.holds(condition, wanted, Width::W64)))
    }

    pub(super) fn call(&mut self, callee: Result<hdd_syntax::Symbol, Symbol>) -> Checked<()> {
        let at = self.effects.next()?;
        let Action::Call(call) = &self.body.step(at).action else { return Err("calls out of order") };
        let mut arguments = ARGUMENTS.iter().zip(&call.arguments);
        let has_arguments =
            arguments.all(|(reg, &argument)| self.holds(self.registers[reg.index()], argument, Width::W64));
        let has_vector_count = !call.is_variadic || self.registers[RAX.index()] == Symbol::Const(0);
        for reg in Reg::all_in(ALLOCATABLE).filter(|reg| !ARGUMENTS[..call.arguments.len()].contains(reg)) {
            if self.registers[reg.index()] != Symbol::Callees {
                self.leave_behind(self.registers[reg.index()]);
            }
        }
        Reg::all_in(SCRATCH).for_each(|reg| self.registers[reg.index()] = Symbol::Callees);
        for (temp, step) in (at.0 + 1..).map(Temp).zip(&self.body.steps[at.0 as usize + 1..]) {
            let Action::Result { register, width } = step.action else { break };
            self.registers[RESULTS[usize::from(register)].index()] = received(temp, width);
        }
        // The return address is the last thing on the bus.
        self.bus = Symbol::Unrelated;
        self.complete(
            call.pointer.map_or(Ok(call.callee), |it| Err(Symbol::Temp(it))) == callee
                && has_arguments
                && has_vector_count,
        )
    }

    fn complete(&mut self, is_right: bool) -> Checked<()> {
        self.effects.done += 1;
        if is_right { Ok(()) } else { Err("has the wrong operand") }
    }
}
