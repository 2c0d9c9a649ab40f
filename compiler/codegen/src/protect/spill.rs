//! Lowers the number of live values to what the registers hold, so that regalloc2 has next to nothing to spill.
//!
//! regalloc2 cannot read a value again from where the program keeps it, nor make memory an operand, and in straight
//! code the value whose next use is furthest is the best to evict. This pass does those three things. It names no
//! register: each reload is a new virtual one. A region with branches is small, and is left to regalloc2 as it is.

use hdd_masking::Width;
use smallvec::SmallVec;

use super::Task;
use super::mir::{Area, Base, Block, Content, Function, Inst, Mem, Opcode, Operand, Placement, Reg, Role, Slot, Value};
use super::target::Isa;

/// A value in memory that is used again within this many instructions is worth a register.
const SOON: u32 = 16;

/// `spare` registers are left free.
pub fn spill(mut function: Function, task: &Task<'_>, spare: usize) -> Function {
    if function.blocks.len() > 1 {
        return function;
    }
    let insts = std::mem::take(&mut function.blocks[0].insts);
    let mut movable = vec![None; function.values.len()];
    insts
        .iter()
        .filter(|inst| inst.is_movable)
        .for_each(|inst| movable[inst.def().expect("it has one").index()] = Some(inst));
    let registers = task.isa().registers();
    let mut spiller = Spiller {
        isa: task.isa(),
        capacity: registers.allocatable().count_ones() as usize - spare,
        uses: UsePositions::of(&insts, &movable),
        homes: vec![Home::default(); function.values.len()],
        values: std::mem::take(&mut function.values),
        movable,
        held: Vec::new(),
        locked: SmallVec::new(),
        unnamed: 0,
        at: 0,
        step: 0,
        out: Vec::with_capacity(insts.len() * 3 / 2),
        function,
    };
    for (at, inst) in (0..).zip(&insts).filter(|(_, inst)| !inst.is_movable) {
        (spiller.at, spiller.step) = (at, inst.step);
        spiller.rewrite(inst);
    }
    Function { blocks: vec![Block { parameters: Vec::new(), insts: spiller.out }], ..spiller.function }
}

/// Where a value of the input can be found.
#[derive(Clone, Copy, Default)]
struct Home {
    /// Its name in the output, while it is in a register.
    reg: Option<Reg>,
    slot: Option<u32>,
}

struct Spiller<'a> {
    isa: &'static dyn Isa,
    capacity: usize,
    uses: UsePositions,
    values: Vec<Value>,
    /// The instruction that gives a value again, wherever it is needed.
    movable: Vec<Option<&'a Inst>>,
    homes: Vec<Home>,
    /// The values in registers, and those of them that the instruction at hand needs there.
    held: Vec<Reg>,
    locked: SmallVec<[Reg; 8]>,
    /// The registers that the instruction at hand needs for a copy that it overwrites.
    unnamed: usize,
    at: u32,
    step: u32,
    out: Vec<Inst>,
    function: Function,
}

impl Spiller<'_> {
    fn rewrite(&mut self, original: &Inst) {
        let mut inst = self.best_form(original);
        self.locked.clear();
        self.unnamed = 0;
        // An operand that is in a register already must not make room for another.
        inst.for_each_use(|value| self.locked.extend(self.homes[value.index()].reg.map(|_| value)));
        let lone_use = self.lone_use(&inst);
        for index in (0..inst.operands.len()).rev() {
            inst.operands[index] = match inst.operands[index] {
                Operand::Reg(value, Role::UseOrMemory) if let Some((width, mem)) = self.as_memory(&inst, value) => {
                    inst.width = width;
                    self.with_registers(Operand::Mem(mem))
                }
                Operand::Reg(value, Role::Tied) => Operand::Reg(self.overwritable(value), Role::Tied),
                Operand::Reg(_, role) if role.is_def() => continue,
                operand => self.with_registers(operand),
            };
        }
        // A function of one value may overwrite that value, so no other register need be tried.
        inst.placement = match lone_use.filter(|&value| self.next_use(value).is_none()) {
            Some(value) if self.values[value.index()].slot.is_none() => {
                self.held.retain(|&it| it != value);
                Placement::Over(self.homes[value.index()].reg.take().expect("it was just used"))
            }
            _ => Placement::Anywhere,
        };
        if let Opcode::Call(_) = inst.opcode {
            self.evict_for_call();
        }
        self.define_results(&mut inst, original);
    }

    /// Chooses which operand is overwritten, if any must be.
    fn best_form(&self, original: &Inst) -> Inst {
        let mut inst = original.clone();
        let Some(tied) = inst.tied() else { return inst };
        if let (true, Some(&Operand::Reg(other, role))) = (inst.is_commutative, inst.operands.get(2))
            && self.merit(&inst, other) > self.merit(&inst, tied)
        {
            (inst.operands[1], inst.operands[2]) = (Operand::Reg(other, Role::Tied), Operand::Reg(tied, role));
        }
        let tied = inst.tied().expect("it was just seen");
        let stays =
            if self.home(tied).reg.is_some() { !self.is_expendable(tied) } else { self.deserves_register(tied) };
        stays.then(|| self.isa.untied(&inst)).flatten().unwrap_or(inst)
    }

    /// What is best overwritten: a register that is done with, then a value that needs loading anyway.
    fn merit(&self, inst: &Inst, value: Reg) -> u8 {
        let Home { reg, slot } = self.home(value);
        match reg {
            Some(_)
                if self.next_use(value).is_none() && (self.values[value.index()].slot.is_none() || slot.is_some()) =>
            {
                3
            }
            None if !self.deserves_register(value) => 1 + u8::from(self.as_memory(inst, value).is_none()),
            _ => 0,
        }
    }

    /// The only value that an instruction computes its result from, if it does not overwrite one anyway.
    fn lone_use(&self, inst: &Inst) -> Option<Reg> {
        match inst.operands[..] {
            [Operand::Reg(_, Role::Def), Operand::Reg(value, Role::Use)]
            | [Operand::Reg(_, Role::Def), Operand::Reg(value, Role::Use), Operand::Imm(_)] => Some(value),
            _ => None,
        }
    }

    fn define_results(&mut self, inst: &mut Inst, original: &Inst) {
        let takes_operand = inst.tied().is_some() || inst.placement != Placement::Anywhere;
        let mut results = SmallVec::<[Reg; 2]>::new();
        for operand in &mut inst.operands {
            if let Operand::Reg(value, role @ (Role::Def | Role::FixedDef(_))) = operand {
                let is_over = |it: &Operand| matches!((*it, *role), (Operand::Reg(_, Role::FixedUse(old)), Role::FixedDef(new)) if old == new);
                if !takes_operand && !original.operands.iter().any(is_over) {
                    self.make_room();
                }
                results.push(*value);
                *value = self.bind(*value);
            }
        }
        let mut used = SmallVec::<[Reg; 6]>::new();
        for_each_use(original, &self.movable, |value| used.push(value));
        used.iter().for_each(|&value| self.uses.pass(value));
        let inst = std::mem::replace(inst, Inst::new(Opcode::Trap, Width::W8, &[]));
        // Nothing can be stored after the last instruction.
        let last = if inst.ends_block() {
            Some(inst)
        } else {
            self.out.push(inst);
            None
        };
        used.into_iter().chain(results).for_each(|value| self.retire(value));
        self.out.extend(last);
    }

    fn home(&self, value: Reg) -> Home {
        self.homes[value.index()]
    }

    fn next_use(&self, value: Reg) -> Option<u32> {
        self.uses.next(value, self.at + 1)
    }

    fn free_registers(&self) -> usize {
        self.capacity.saturating_sub(self.held.len() + self.unnamed)
    }

    /// The value that is cheapest to evict, and how far off its next use is.
    fn victim(&self) -> Option<(Reg, u32)> {
        let candidates =
            self.held.iter().filter(|it| !self.locked.contains(it) && self.values[it.index()].pinned.is_none());
        let ranked = candidates.map(|&value| {
            let distance = self.uses.next(value, self.at).map_or(u32::MAX / 4, |next| next - self.at);
            let is_stored_anyway = self.is_in_memory(value) || self.values[value.index()].slot.is_some();
            (value, distance, if is_stored_anyway { distance * 2 } else { distance })
        });
        ranked.max_by_key(|&(.., rank)| rank).map(|(value, distance, _)| (value, distance))
    }

    fn deserves_register(&self, value: Reg) -> bool {
        self.next_use(value).is_some_and(|next| next - self.at <= SOON)
            && (self.free_registers() > 1 || self.victim().is_some_and(|(_, other)| other > 4 * SOON))
    }

    /// Whether a value in a register would lose it anyway.
    fn is_expendable(&self, value: Reg) -> bool {
        self.next_use(value).is_none_or(|next| {
            self.free_registers() == 0 && self.victim().is_none_or(|(_, distance)| distance <= next - self.at)
        })
    }

    fn is_in_memory(&self, value: Reg) -> bool {
        self.home(value).slot.is_some() || self.movable[value.index()].is_some()
    }

    /// The width of the instruction and its operand, if it had best read a value straight from memory.
    fn as_memory(&self, inst: &Inst, value: Reg) -> Option<(Width, Mem)> {
        let Home { reg: None, slot } = self.home(value) else { return None };
        let (mem, cell) = match (slot, self.movable[value.index()]) {
            (Some(slot), _) => (Mem::slot(slot), None),
            (_, Some(load)) if self.isa.copy(load.width, value, *load.operands.get(1)?).opcode == load.opcode => {
                let mem = load.memory()?;
                (mem, Some(load.width).filter(|_| !matches!(mem.base, Base::Area(Area::Slot(_)))))
            }
            _ => return None,
        };
        let mut others = inst.operands[1..].iter().filter_map(|it| it.reg()).filter(|&it| it != value);
        let first = self.values[others.next()?.index()].width;
        // A slot holds its value extended to the whole width.
        let width = cell.map_or(Some(inst.width), |cell| self.isa.width_with_memory(inst, first, cell))?;
        (!self.deserves_register(value)).then_some((width, mem))
    }

    fn with_registers(&mut self, mut operand: Operand) -> Operand {
        operand.for_each_reg_mut(|value, _| *value = self.in_register(*value));
        operand
    }

    fn in_register(&mut self, value: Reg) -> Reg {
        if let Some(reg) = self.home(value).reg {
            self.locked.push(value);
            return reg;
        }
        let mut load = self.reload(value);
        self.make_room();
        let reg = self.bind(value);
        load.operands[0] = Operand::def(reg);
        self.out.push(load);
        reg
    }

    /// The instruction that brings a value back from memory, but for its result.
    fn reload(&mut self, value: Reg) -> Inst {
        let width = self.values[value.index()].width.max(Width::W32);
        let mut load = match (self.home(value).slot, self.movable[value.index()]) {
            (Some(slot), _) => self.isa.copy(width, value, Operand::Mem(Mem::slot(slot))),
            (_, load) => Inst { is_movable: false, ..load.expect("a live value is somewhere").clone() },
        };
        for index in 1..load.operands.len() {
            load.operands[index] = self.with_registers(load.operands[index]);
        }
        load.at(self.step)
    }

    /// A register that holds the value and that nothing needs afterwards.
    fn overwritable(&mut self, value: Reg) -> Reg {
        if self.home(value).reg.is_none() && self.deserves_register(value) {
            self.in_register(value);
        }
        let info = self.values[value.index()];
        let mut copy = match self.home(value).reg {
            Some(reg) if self.is_expendable(value) && (info.pinned.is_none() || self.next_use(value).is_none()) => {
                self.evict(value, self.at + 1);
                self.unnamed += 1;
                return reg;
            }
            Some(reg) => self.isa.copy(info.width.max(Width::W32), reg, Operand::using(reg)).at(self.step),
            None => self.reload(value),
        };
        self.make_room();
        self.unnamed += 1;
        let reg = self.function.add_value(Value::new(info.content, info.width));
        copy.operands[0] = Operand::def(reg);
        self.out.push(copy);
        reg
    }

    fn bind(&mut self, value: Reg) -> Reg {
        self.held.push(value);
        self.locked.push(value);
        *self.homes[value.index()]
            .reg
            .insert(self.function.add_value(Value { slot: None, ..self.values[value.index()] }))
    }

    /// If every register is locked, regalloc2 must find room.
    fn make_room(&mut self) {
        if self.free_registers() == 0
            && let Some((victim, _)) = self.victim()
        {
            self.evict(victim, self.at);
        }
    }

    /// Foreign code may save any register, so no masked value stays in one.
    fn evict_for_call(&mut self) {
        let registers = self.isa.registers();
        let room = (registers.callee_saved & registers.allocatable()).count_ones() as usize;
        let mut held = self.held.clone();
        held.sort_by_key(|&value| self.next_use(value).unwrap_or(u32::MAX));
        let mut kept = 0;
        for value in held {
            if self.values[value.index()].content == Content::Public && self.next_use(value).is_some() && kept < room {
                kept += 1;
            } else {
                self.evict(value, self.at + 1);
            }
        }
    }

    /// Takes a value's register, and stores the value if it is needed from a position on.
    fn evict(&mut self, value: Reg, from: u32) {
        let (info, Some(reg)) = (self.values[value.index()], self.homes[value.index()].reg.take()) else { return };
        self.held.retain(|&it| it != value);
        if !self.is_in_memory(value) && (info.slot.is_some() || self.uses.next(value, from).is_some()) {
            let new = Slot { content: info.content, is_kept: false, is_fresh: false };
            let slot = info.slot.unwrap_or_else(|| self.function.add_slot(new));
            self.homes[value.index()].slot = Some(slot);
            self.out
                .push(self.isa.store(self.isa.registers().width, Mem::slot(slot), Operand::using(reg)).at(self.step));
        }
    }

    fn retire(&mut self, value: Reg) {
        if self.next_use(value).is_none() {
            self.evict(value, self.at + 1);
        }
    }
}

/// A use of a movable value is a use of what it is loaded through, too.
#[inline]
fn for_each_use(inst: &Inst, movable: &[Option<&Inst>], mut visit: impl FnMut(Reg)) {
    inst.for_each_use(|value| {
        visit(value);
        if let Some(load) = movable[value.index()] {
            load.for_each_use(&mut visit);
        }
    });
}

/// The instructions that use each value, in rising order.
struct UsePositions {
    positions: Vec<u32>,
    /// For each value, its positions that have not been passed.
    remaining: Vec<(u32, u32)>,
}

impl UsePositions {
    fn of(insts: &[Inst], movable: &[Option<&Inst>]) -> UsePositions {
        let fixed = || (0..).zip(insts).filter(|(_, inst)| !inst.is_movable);
        let mut counts = vec![0; movable.len()];
        fixed().for_each(|(_, inst)| for_each_use(inst, movable, |value| counts[value.index()] += 1));
        let starts = counts.iter().scan(0, |total, &count| Some(std::mem::replace(total, *total + count)));
        let mut remaining: Vec<(u32, u32)> = starts.map(|start| (start, start)).collect();
        let mut positions = vec![0; counts.iter().sum::<u32>() as usize];
        for (at, inst) in fixed() {
            for_each_use(inst, movable, |value| {
                let (_, end) = &mut remaining[value.index()];
                positions[*end as usize] = at;
                *end += 1;
            });
        }
        UsePositions { positions, remaining }
    }

    #[inline]
    fn next(&self, value: Reg, from: u32) -> Option<u32> {
        let (start, end) = self.remaining[value.index()];
        self.positions[start as usize..end as usize].iter().copied().find(|&position| position >= from)
    }

    fn pass(&mut self, value: Reg) {
        self.remaining[value.index()].0 += 1;
    }
}
