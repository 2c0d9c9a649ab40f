//! Registers and memory that hold terms. A target runs its instructions on this.

use hdd_ir::trace::{Action, Temp};
use hdd_machine::Observer;
use hdd_masking::{Op, Width};
use rustc_hash::FxHashMap;

use super::Checked;
use super::program::{Program, meaning_of};
use super::samples::{Samples, Site};
use super::terms::{Expr, Meaning, Term, Terms};
use crate::protect::Task;
use crate::protect::mir::{Area, Base, Mem};
use crate::protect::target::RegisterSet;

pub struct Machine<'a> {
    task: &'a Task<'a>,
    pub program: Program,
    pub samples: Samples<'a>,
    pub registers: Vec<Term>,
    pub slots: Vec<Term>,
    /// The stack pointer on entry, and the cells around it by their distance. Only the frame's code uses them.
    pub stack_top: Term,
    pub stack: FxHashMap<i64, Term>,
    pub written: RegisterSet,
    /// Written or read. A callee-saved register is as clean as a region takes it to be only if the prologue saves it.
    pub used: RegisterSet,
    pub returned_to: Option<Term>,
    /// The registers that the instruction at hand has read.
    read: RegisterSet,
    /// The cell of the next store has been zeroed ahead of it.
    is_zeroed: bool,
}

/// What an address refers to.
enum Cell {
    Slot(u32),
    Dummy,
    Stack(i64),
    Program,
}

impl<'a> Machine<'a> {
    /// Every register and slot starts with something public that is not known.
    pub fn new(task: &'a Task<'a>, program: Program, mut terms: Terms, slot_count: usize) -> Machine<'a> {
        let description = task.isa().registers();
        let mut unknown =
            |count| (0..count).map(|_| terms.leaf(Meaning::Public, description.width)).collect::<Vec<_>>();
        let (registers, slots) = (unknown(description.names.len()), unknown(slot_count));
        Machine {
            task,
            program,
            samples: Samples::new(task, terms),
            stack_top: registers[usize::from(description.stack_pointer)],
            registers,
            slots,
            stack: FxHashMap::default(),
            written: 0,
            used: 0,
            returned_to: None,
            read: 0,
            is_zeroed: false,
        }
    }

    pub fn start_instruction(&mut self, position: (u32, u32)) {
        self.read = 0;
        self.samples.start_instruction(position);
    }

    pub fn terms(&mut self) -> &mut Terms {
        &mut self.samples.terms
    }

    fn full_width(&self) -> Width {
        self.task.isa().registers().width
    }

    #[inline]
    pub fn binary(&mut self, op: Op, width: Width, left: Term, right: Term) -> Term {
        self.samples.compute(op, width, left, right)
    }

    #[inline]
    pub fn register(&mut self, register: u8, width: Width) -> Term {
        self.read |= 1 << register;
        self.used |= 1 << register;
        let value = self.samples.terms.low(self.registers[usize::from(register)], width);
        self.samples.note_read(value)
    }

    /// Replaces the low bits of a register, and keeps the rest.
    pub fn set_low_bits(&mut self, register: u8, width: Width, value: Term) {
        let whole = self.samples.terms.splice(self.registers[usize::from(register)], value, width);
        self.set_register(register, whole);
    }

    #[inline]
    pub fn set_register(&mut self, register: u8, new: Term) {
        self.written |= 1 << register;
        self.used |= 1 << register;
        let mut old = std::mem::replace(&mut self.registers[usize::from(register)], new);
        // The bits above a narrow argument or result must go, and they show alone as they do.
        if let Expr::Splice { high, low, .. } = self.samples.terms.expr(old)
            && self.samples.terms.meaning(high).is_foreign()
            && self.read & 1 << register != 0
        {
            old = low;
        }
        if old != new {
            self.samples.observe_register_write(Site::Register(register), old, new);
        }
    }

    pub fn address(&mut self, mem: Mem, width: Width) -> Term {
        let base = match mem.base {
            Base::Reg(reg) => self.register(reg.encoding(), width),
            Base::Area(area) => self.terms().place(Expr::Area(area)),
        };
        let index = mem.index.map(|(reg, scale)| (self.register(reg.encoding(), width), scale));
        self.terms().address(width, base, index, mem.offset)
    }

    /// From the stack pointer on entry.
    pub fn stack_offset(&self, address: Term) -> Option<i64> {
        let (base, offset) = self.samples.terms.split_offset(address, self.full_width());
        (base == self.stack_top).then_some(offset)
    }

    fn cell(&self, address: Term) -> Cell {
        match self.samples.terms.expr(address) {
            Expr::Area(Area::Slot(slot)) if (slot as usize) < self.slots.len() => Cell::Slot(slot),
            Expr::Area(Area::Dummy) => Cell::Dummy,
            _ => self.stack_offset(address).map_or(Cell::Program, Cell::Stack),
        }
    }

    pub fn load(&mut self, address: Term, width: Width) -> Checked<Term> {
        let value = match self.cell(address) {
            Cell::Slot(slot) => self.samples.terms.low(self.slots[slot as usize], width),
            Cell::Stack(offset) if width == self.full_width() => {
                *self.stack.get(&offset).ok_or("loads a stale cell")?
            }
            _ => self.load_for_program(address, width).ok_or("loads what the program does not load at that time")?,
        };
        self.samples.note_read(value);
        self.samples.observe_load(Site::Bus, value);
        Ok(value)
    }

    fn load_for_program(&mut self, address: Term, width: Width) -> Option<Term> {
        match self.program.next_effect().map(|(temp, cell)| (temp, cell, &self.task.body.step(temp).action)) {
            _ if self.is_zeroed => None,
            Some((temp, cell, Action::Load(memory))) if (cell, memory.width) == (address, width) => {
                self.program.complete_effect(true).ok().map(|()| self.program.value(temp))
            }
            _ => self.program.load(address, width),
        }
    }

    pub fn store(&mut self, address: Term, width: Width, value: Term) -> Checked<()> {
        match self.cell(address) {
            Cell::Slot(slot) => return self.store_in_slot(slot, width, value),
            Cell::Dummy if value == Terms::ZERO => self.samples.observe_store(Site::Cell, value, value),
            Cell::Stack(offset) if width == self.full_width() && offset % width.bytes() as i64 == 0 => {
                let old = self.stack.insert(offset, value).unwrap_or(Terms::ZERO);
                self.samples.observe_store(Site::Cell, old, value);
            }
            _ => return self.store_for_program(address, width, value),
        }
        Ok(())
    }

    fn store_in_slot(&mut self, slot: u32, width: Width, value: Term) -> Checked<()> {
        let old = self.slots[slot as usize];
        let (replaced, new) = (self.terms().low(old, width), self.terms().splice(old, value, width));
        self.samples.observe_store(Site::Slot(slot), replaced, value);
        // The same bits, but perhaps known now as a part of a typed value.
        (self.slots[slot as usize], self.samples.bus) = (new, self.terms().low(new, width));
        match self.program.next_effect().map(|(temp, _)| &self.task.body.step(temp).action) {
            Some(&Action::SetPhi { phi, value }) if phi == Temp(slot) => {
                self.slots[slot as usize] = self.program.value(phi);
                let is_right = self.program.argument(value, &mut self.samples.terms) == new;
                self.program.complete_effect(is_right)
            }
            _ => Ok(()),
        }
    }

    fn store_for_program(&mut self, address: Term, width: Width, new: Term) -> Checked<()> {
        let (temp, cell) = self.program.next_effect().ok_or("stores what the program does not")?;
        let Action::Store { memory, value, old } = self.task.body.step(temp).action else {
            return Err("stores out of order");
        };
        if (cell, memory.width) != (address, width) {
            return Err("stores to the wrong cell");
        }
        let old = match old.filter(|_| !self.is_zeroed) {
            Some(node) => self.samples.terms.leaf(meaning_of(self.task, node), width),
            None => Terms::ZERO,
        };
        self.samples.observe_store(Site::Cell, old, new);
        let wanted = self.program.argument(value, &mut self.samples.terms);
        let wanted = self.terms().low(wanted, width);
        self.is_zeroed = new == Terms::ZERO && wanted != Terms::ZERO;
        if self.is_zeroed { Ok(()) } else { self.program.complete_effect(new == wanted) }
    }
}
