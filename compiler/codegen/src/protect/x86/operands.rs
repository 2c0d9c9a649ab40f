//! Brings temps to where an instruction can read them.

use hdd_ir::trace::{Action, Address, Argument, Base, Temp};
use hdd_masking::Width;

use super::allocator::{Allocator, Content, Home};
use super::inst::{Anchor, Inst, Mem, Operand, Reg};

impl Allocator<'_> {
    /// Locks a temp in a register.
    pub fn in_register(&mut self, temp: Temp) -> Reg {
        if let Some(reg) = self.home(temp).reg {
            self.locked |= reg.bit();
            return reg;
        }
        let reg = self.copy_of(temp, Some(temp));
        self.bind(temp, reg);
        reg
    }

    /// A locked register with a copy of a temp, which is then turned into `becomes`.
    pub fn copy_of(&mut self, temp: Temp, becomes: Option<Temp>) -> Reg {
        let from = self.locate(temp);
        let to = self.register_for(self.content_of(temp), becomes);
        self.emit_move(to, temp, from);
        to
    }

    pub fn emit_move(&mut self, to: Reg, temp: Temp, from: Operand) {
        let width = self.body.step(temp).width;
        let loads = self.read(temp, from);
        self.emit_reading(
            Inst::Move { width: if loads.is_some() { width } else { width.max(Width::W32) }, to, from },
            loads,
        );
    }

    /// Prepares for the next instruction to read a temp there. Returns the temp if that is a load.
    pub fn read(&mut self, temp: Temp, from: Operand) -> Option<Temp> {
        let Operand::Mem(mem) = from else { return None };
        self.access(self.content_of(temp));
        (!matches!(mem.anchor, Anchor::Slot(_))).then_some(temp)
    }

    /// Where a temp can be read. The registers that this takes are locked.
    pub fn locate(&mut self, temp: Temp) -> Operand {
        match (self.home(temp), &self.body.step(temp).action) {
            (Home { reg: Some(reg), .. }, _) => {
                self.locked |= reg.bit();
                Operand::Reg(reg)
            }
            (Home { slot: Some(slot), .. }, _) => Operand::Mem(Mem::slot(slot)),
            (_, Action::Load(memory)) => Operand::Mem(self.address(memory.address)),
            _ => unreachable!("a live temp is somewhere"),
        }
    }

    pub fn address(&mut self, address: Address) -> Mem {
        let anchor = match address.base {
            Base::Temp(temp) => Anchor::Reg(self.in_register(temp)),
            Base::Frame => Anchor::Frame,
            Base::Incoming => Anchor::Incoming,
            Base::Outgoing => Anchor::Outgoing,
            Base::Symbol { .. } | Base::Absolute(_) => unreachable!("a symbol's address is a step of its own"),
        };
        Mem {
            anchor,
            index: address.index.map(|(temp, scale)| (self.in_register(temp), scale)),
            offset: address.offset,
        }
    }

    pub fn argument_in_register(&mut self, argument: Argument) -> Reg {
        match argument {
            Argument::Temp(temp) => self.in_register(temp),
            Argument::Const(value) => {
                let to = self.register_for(Content::Public, None);
                self.emit(Inst::Set { to, value });
                to
            }
        }
    }

    /// Locks an argument in a register that an instruction or the ABI dictates.
    pub fn place_in(&mut self, to: Reg, argument: Argument) {
        match argument {
            Argument::Const(value) => {
                self.claim(to, Content::Public);
                self.emit(Inst::Set { to, value });
            }
            Argument::Temp(temp) if self.home(temp).reg == Some(to) => self.locked |= to.bit(),
            Argument::Temp(temp) => {
                self.claim(to, self.content_of(temp));
                let locked = self.locked;
                let from = self.locate(temp);
                self.emit_move(to, temp, from);
                self.locked = locked;
            }
        }
    }
}
