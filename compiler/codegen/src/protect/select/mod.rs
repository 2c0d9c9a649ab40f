//! Turns the steps of a region into instructions on virtual registers. The target chooses those for arithmetic.

mod uses;

use hdd_ir::trace::{self, Action, Address, Argument, Foreign, Memory, Temp};
use hdd_masking::{Class, Expr, Op, Width};

use self::uses::Uses;
use super::constrain::{Form, Forms};
use super::mir::{
    Area, Base, Block, Border, Content, Function, Inst, Mem, Opcode, Operand, Placement, Reg, Role, Slot, Value,
};
use super::target::Isa;
use super::{Model, Task};

/// A step of arithmetic, for the target to select.
#[derive(Clone, Copy)]
pub struct Operation {
    pub op: Op,
    pub width: Width,
    pub left: Argument,
    pub right: Argument,
    pub form: Form,
}

pub struct Selector<'a> {
    task: &'a Task<'a>,
    isa: &'static dyn Isa,
    function: Function,
    /// The register of each temp that has one.
    registers: Vec<Option<Reg>>,
    uses: Uses,
    at: u32,
    /// Whether raw secrets are kept out of sight.
    hides_secrets: bool,
    /// The phis of the next fork, and the forks that are open.
    phis: Vec<Temp>,
    forks: Vec<Fork>,
    /// The raw secrets that lie in their argument registers, where nothing may overwrite them.
    pinned: Vec<Reg>,
}

struct Fork {
    /// The block that branches, and then the last block of the first arm.
    open_blocks: Vec<usize>,
    phis: Vec<Temp>,
    /// What the arm at hand gives each phi.
    arguments: Vec<Option<Reg>>,
}

pub fn select(task: &Task<'_>, forms: &Forms) -> Function {
    let (body, isa) = (task.body, task.isa());
    let insts = Vec::with_capacity(body.steps.len() + body.steps.len() / 8);
    let mut selector = Selector {
        task,
        isa,
        function: Function {
            blocks: vec![Block { parameters: Vec::new(), insts }],
            input_count: body.input_count as u32,
            ..Function::default()
        },
        registers: vec![None; body.steps.len()],
        uses: Uses::of(body, isa),
        at: 0,
        hides_secrets: forms.hides_secrets,
        phis: Vec::new(),
        forks: Vec::new(),
        pinned: Vec::new(),
    };
    selector.enter();
    for (at, step) in (0..).zip(&body.steps).skip(body.input_count) {
        selector.at = at;
        selector.step(&step.action, forms.of(at));
    }
    if body.exit().is_none() {
        selector.emit_plain(Opcode::Exit(Border::Next), &[]);
    }
    selector.function
}

impl Selector<'_> {
    fn enter(&mut self) {
        let body = self.task.body;
        let mut arrivals = Vec::new();
        for (temp, step) in (0..).map(Temp).zip(&body.steps) {
            if let Action::Parameter { register, .. } = step.action {
                let register = self.isa.registers().arguments[usize::from(register)];
                let reg = self.received(temp);
                if self.hides_secrets && self.is_raw_secret(temp) {
                    self.function.values[reg.index()].pinned = Some(register);
                    self.pinned.push(reg);
                }
                arrivals.push(Operand::Reg(reg, Role::FixedDef(register)));
            }
        }
        self.emit_plain(Opcode::Entry, &arrivals);
        for (temp, step) in (0..).map(Temp).zip(&body.steps[..body.input_count]) {
            let content = self.content(temp);
            let slot = self.function.add_slot(Slot { content, is_kept: step.outlives_region, is_fresh: false });
            let reg = self.function.add_value(Value::new(content, step.width));
            self.registers[temp.0 as usize] = Some(reg);
            let load = self.isa.copy(step.width.max(Width::W32), reg, Operand::Mem(Mem::slot(slot)));
            self.emit(Inst { is_movable: true, ..load });
        }
    }

    fn step(&mut self, action: &Action, form: Form) {
        let (temp, is_whole) = (self.current(), self.task.body.is_whole);
        match *action {
            Action::Nothing => {}
            Action::Parameter { width, is_signed, .. } => {
                let is_extended_secret = is_signed && width < Width::W32 && self.pinned_register(temp).is_some();
                if !is_extended_secret && (self.uses.last(temp).is_some() || self.task.body.step(temp).outlives_region)
                {
                    self.zero_extend(width);
                }
            }
            Action::Result { width, .. } => self.zero_extend(width),
            Action::Binary { .. } if self.uses.is_folded(temp) => {}
            Action::Binary { op, width, left, right } => {
                self.isa.select(self, Operation { op, width, left, right, form })
            }
            Action::AddressOf(address) => self.address_of(address),
            // Each user reads a raw secret from where it lies.
            Action::Load(_) if self.is_secret_in_memory(temp) => {}
            Action::Load(memory) => {
                let (from, to) = (self.address(memory.address), self.result());
                let load = self.isa.copy(memory.width, to, Operand::Mem(from));
                self.emit(Inst { is_movable: self.uses.is_folded(temp), ..load });
            }
            Action::Store { memory, value, .. } => {
                let (from, to) = (self.stored(value, memory.width), self.address(memory.address));
                self.emit(self.isa.store(memory.width, to, from));
            }
            Action::Call(ref call) => self.call(call),
            Action::Barrier => self.emit_plain(Opcode::Barrier, &[]),
            Action::Require(Argument::Const(0)) => self.emit_plain(Opcode::Trap, &[]),
            Action::Require(condition) => {
                let condition = self.register(condition);
                self.emit_plain(Opcode::TrapIfZero, &[Operand::using(condition)]);
            }
            Action::Return(results) => self.leave(results),
            _ if is_whole => self.control_between_blocks(action),
            _ => self.control_between_regions(action),
        }
    }

    fn control_between_regions(&mut self, action: &Action) {
        match *action {
            Action::Phi => {
                let slot = self.function.add_slot(Slot { content: Content::Public, is_kept: true, is_fresh: true });
                self.function.outputs.push((self.current(), slot));
            }
            Action::SetPhi { phi, value } => {
                let width = self.register_width();
                let from = self.stored(value, width);
                self.emit(self.isa.store(width, Mem::slot(phi.0), from));
            }
            Action::Fork(condition) => {
                let condition = self.register(Argument::Temp(condition));
                self.emit_plain(Opcode::Exit(Border::Fork), &[Operand::using(condition)]);
            }
            Action::Else => self.emit_plain(Opcode::Exit(Border::Else), &[]),
            _ => self.emit_plain(Opcode::Exit(Border::Join), &[]),
        }
    }

    /// Jumps get their targets at the join, when the blocks have their numbers.
    fn control_between_blocks(&mut self, action: &Action) {
        let block = self.function.blocks.len() - 1;
        match *action {
            Action::Phi => return self.phis.push(self.current()),
            Action::SetPhi { phi, value } => {
                let value = self.register(value);
                let fork = self.forks.last_mut().expect("a phi is set in an arm");
                let index = fork.phis.iter().position(|&it| it == phi).expect("it belongs to this fork");
                return fork.arguments[index] = Some(value);
            }
            Action::Fork(condition) => {
                let (condition, phis) = (self.register(Argument::Temp(condition)), std::mem::take(&mut self.phis));
                self.emit_plain(Opcode::Trap, &[Operand::using(condition)]);
                self.forks.push(Fork { open_blocks: vec![block], arguments: vec![None; phis.len()], phis });
            }
            _ => {
                let fork = self.forks.last_mut().expect("forks nest");
                fork.open_blocks.push(block);
                let arguments =
                    fork.arguments.iter_mut().map(|it| Operand::using(it.take().expect("each arm sets it")));
                let arguments: Vec<_> = arguments.collect();
                self.emit_plain(Opcode::Trap, &arguments);
            }
        }
        let mut parameters = Vec::new();
        if *action == Action::Join {
            let Fork { open_blocks, phis, .. } = self.forks.pop().expect("forks nest");
            let [then, otherwise, join] = [0, 1, 2].map(|index| open_blocks[index] as u32 + 1);
            let opcodes =
                [Opcode::Branch { then, otherwise, join: Some(join) }, Opcode::Jump(join), Opcode::Jump(join)];
            for (block, opcode) in open_blocks.into_iter().zip(opcodes) {
                self.function.blocks[block].insts.last_mut().expect("it was closed").opcode = opcode;
            }
            parameters.extend(phis.into_iter().map(|phi| self.define(phi)));
        }
        self.function.blocks.push(Block { parameters, insts: Vec::new() });
    }

    fn address_of(&mut self, address: Address) {
        let to = self.result();
        let inst = match address.base {
            trace::Base::Symbol { name, is_local } => {
                Inst::new(Opcode::SymbolAddress { name, is_local }, self.register_width(), &[Operand::def(to)])
            }
            trace::Base::Absolute(value) => self.isa.copy(self.register_width(), to, Operand::Imm(value as i64)),
            _ => {
                let address = self.address(address);
                self.isa.address_of(to, address)
            }
        };
        let needs_nothing = !matches!(address.base, trace::Base::Temp(_)) && address.index.is_none();
        self.emit(Inst { is_movable: needs_nothing && self.function.value(to).slot.is_none(), ..inst });
    }

    fn call(&mut self, call: &Foreign) {
        let registers = self.isa.registers();
        let mut operands = Vec::new();
        for (temp, step) in (self.at + 1..).map(Temp).zip(&self.task.body.steps[self.at as usize + 1..]) {
            let Action::Result { register, .. } = step.action else { break };
            operands.push(Operand::Reg(self.received(temp), Role::FixedDef(registers.results[usize::from(register)])));
        }
        let count = registers.variadic_count.filter(|_| call.is_variadic).map(|it| (it, Argument::Const(0)));
        let callee = call.pointer.map(|pointer| (registers.callee, Argument::Temp(pointer)));
        for (register, argument) in
            registers.arguments.iter().copied().zip(call.arguments.iter().copied()).chain(count).chain(callee)
        {
            operands.push(Operand::Reg(self.register(argument), Role::FixedUse(register)));
        }
        self.pinned.clear();
        self.emit_plain(Opcode::Call(call.pointer.is_none().then_some(call.callee)), &operands);
    }

    fn leave(&mut self, results: [Option<Argument>; 2]) {
        let results =
            self.isa.registers().results.iter().zip(results).filter_map(|(&register, it)| Some((register, it?)));
        let mut fixed: Vec<(u8, Reg)> = results.map(|(register, it)| (register, self.register(it))).collect();
        for &reg in &self.pinned {
            let register = self.function.value(reg).pinned.filter(|&it| fixed.iter().all(|&(taken, _)| taken != it));
            fixed.extend(register.map(|register| (register, reg)));
        }
        let operands: Vec<_> =
            fixed.into_iter().map(|(register, reg)| Operand::Reg(reg, Role::FixedUse(register))).collect();
        self.emit_plain(Opcode::Return, &operands);
    }

    /// The register in which an argument or a result arrives. The bits above a narrow one are unspecified.
    fn received(&mut self, temp: Temp) -> Reg {
        if self.task.body.step(temp).width == self.register_width() {
            return self.define(temp);
        }
        let content = if self.content(temp) == Content::Public { Content::Public } else { Content::Residue };
        *self.registers[temp.0 as usize]
            .insert(self.function.add_value(Value::new(content, self.isa.registers().width)))
    }

    fn zero_extend(&mut self, width: Width) {
        if width != self.register_width() {
            let from = self.registers[self.at as usize].expect("it was received");
            let to = self.result();
            self.function.values[to.index()].pinned = self.function.value(from).pinned;
            self.pinned.iter_mut().filter(|reg| **reg == from).for_each(|reg| *reg = to);
            self.emit(Inst { placement: Placement::Over(from), ..self.isa.copy(width, to, Operand::using(from)) });
        }
    }

    fn define(&mut self, temp: Temp) -> Reg {
        let (step, content) = (self.task.body.step(temp), self.content(temp));
        let slot =
            step.outlives_region.then(|| self.function.add_slot(Slot { content, is_kept: true, is_fresh: false }));
        self.function.outputs.extend(slot.map(|slot| (temp, slot)));
        *self.registers[temp.0 as usize]
            .insert(self.function.add_value(Value { slot, ..Value::new(content, step.width) }))
    }

    fn emit_plain(&mut self, opcode: Opcode, operands: &[Operand]) {
        self.emit(Inst::new(opcode, self.register_width(), operands));
    }

    fn stored(&mut self, value: Argument, width: Width) -> Operand {
        match value {
            Argument::Const(value) if let Some(operand) = self.isa.immediate(value, width) => operand,
            _ => Operand::using(self.register(value)),
        }
    }

    fn is_secret_in_memory(&self, temp: Temp) -> bool {
        self.hides_secrets && self.is_raw_secret(temp) && self.uses.is_folded(temp)
    }
}

/// For the targets.
impl Selector<'_> {
    pub fn emit(&mut self, inst: Inst) {
        self.function.blocks.last_mut().expect("there is a block").insts.push(inst.at(self.at));
    }

    pub fn current(&self) -> Temp {
        Temp(self.at)
    }

    pub fn model(&self) -> Model {
        self.task.options.model
    }

    pub fn register_width(&self) -> Width {
        self.isa.registers().width
    }

    /// The register of the current step's result.
    pub fn result(&mut self) -> Reg {
        self.define(self.current())
    }

    /// A register for a value on the way to the result.
    pub fn temporary(&mut self, content: Content) -> Reg {
        self.function.add_value(Value::new(content, self.isa.registers().width))
    }

    /// A slot that serves the current step alone.
    pub fn scratch_slot(&mut self) -> Mem {
        Mem::slot(self.function.add_slot(Slot { content: Content::Residue, is_kept: false, is_fresh: true }))
    }

    pub fn register(&mut self, argument: Argument) -> Reg {
        let (width, from, content) = match argument {
            Argument::Const(value) => (self.register_width(), Operand::Imm(value as i64), Content::Public),
            Argument::Temp(temp) => match (self.registers[temp.0 as usize], &self.task.body.step(temp).action) {
                (Some(reg), &Action::Parameter { width, .. }) if self.function.value(reg).width > width => {
                    (width, Operand::using(reg), self.content(temp))
                }
                (Some(reg), _) => return reg,
                // A secret that must enter a register after all. The final check reports that.
                (None, Action::Load(memory)) => {
                    (memory.width, Operand::Mem(self.address(memory.address)), self.content(temp))
                }
                (None, _) => unreachable!("a temp is defined before it is used"),
            },
        };
        let to = self.temporary(content);
        self.emit(self.isa.copy(width, to, from));
        to
    }

    pub fn copy_of(&mut self, argument: Argument) -> Reg {
        let from = self.register(argument);
        let to = self.temporary(self.function.value(from).content);
        self.emit(self.isa.copy(self.register_width(), to, Operand::using(from)));
        to
    }

    /// A register for an operand that the result is tied to.
    pub fn overwritable(&mut self, argument: Argument) -> Reg {
        let reg = self.register(argument);
        if self.function.value(reg).pinned.is_some() { self.copy_of(argument) } else { reg }
    }

    /// A last operand: an immediate if the constant fits one, and else a register that may become memory.
    pub fn source(&mut self, argument: Argument, width: Width) -> Operand {
        match self.stored(argument, width) {
            Operand::Reg(reg, _) => Operand::Reg(reg, Role::UseOrMemory),
            immediate => immediate,
        }
    }

    pub fn address(&mut self, address: Address) -> Mem {
        let base = match address.base {
            trace::Base::Temp(temp) => Base::Reg(self.register(Argument::Temp(temp))),
            trace::Base::Frame => Base::Area(Area::Locals),
            trace::Base::Incoming => Base::Area(Area::Incoming),
            trace::Base::Outgoing => Base::Area(Area::Outgoing),
            trace::Base::Symbol { .. } | trace::Base::Absolute(_) => {
                unreachable!("such an address is a step of its own")
            }
        };
        let index = address.index.map(|(temp, scale)| (self.register(Argument::Temp(temp)), scale));
        Mem { base, index, offset: address.offset }
    }

    pub fn content(&self, temp: Temp) -> Content {
        let node = self.task.body.step(temp).node;
        if self.task.window.is_public(node) { Content::Public } else { Content::Value(node) }
    }

    /// What a temp is the NOT of, if no instruction computes that for it.
    pub fn inverted(&self, argument: Argument) -> Option<Argument> {
        let temp = argument.temp().filter(|&temp| self.uses.is_folded(temp))?;
        if let Action::Binary { left, .. } = self.task.body.step(temp).action { Some(left) } else { None }
    }

    fn is_raw_secret(&self, temp: Temp) -> bool {
        let step = self.task.body.step(temp);
        matches!(step.action, Action::Load(Memory { is_raw_secret: true, .. }))
            || matches!(self.task.window.expr(step.node), Expr::Input(Class::Secret, _))
    }

    fn pinned_register(&self, temp: Temp) -> Option<Reg> {
        self.registers[temp.0 as usize].filter(|reg| self.pinned.contains(reg))
    }

    /// Where a raw secret lies, if it is to be kept out of sight and still can be.
    pub fn raw_secret(&self, argument: Argument) -> Option<RawSecret> {
        let temp = argument.temp()?;
        let step = self.task.body.step(temp);
        let home = match step.action {
            Action::Load(memory) if self.is_secret_in_memory(temp) => SecretHome::Memory(memory.address),
            Action::Parameter { .. } => {
                let reg = self.pinned_register(temp)?;
                let is_last_use =
                    self.uses.last(temp) == Some(self.at) && !step.outlives_region && self.forks.is_empty();
                SecretHome::Register { reg, is_sign_extended: self.function.value(reg).width > step.width, is_last_use }
            }
            _ => return None,
        };
        Some(RawSecret { width: step.width, home })
    }

    /// The current step overwrites a raw secret with its masked form, so the register is free again.
    pub fn unpin(&mut self, reg: Reg) {
        self.pinned.retain(|&it| it != reg);
    }
}

#[derive(Clone, Copy)]
pub struct RawSecret {
    pub width: Width,
    pub home: SecretHome,
}

#[derive(Clone, Copy)]
pub enum SecretHome {
    Memory(Address),
    /// Clearing the bits of a sign would show it, so they stay until the secret is masked.
    Register {
        reg: Reg,
        is_sign_extended: bool,
        is_last_use: bool,
    },
}
