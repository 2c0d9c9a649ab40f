//! Has regalloc2 assign the registers, and applies its output: its allocations, and its moves and spills.

use hdd_masking::Width;
use regalloc2::{self as ra, Algorithm, Allocation, Edit, InstOrEdit, MachineEnv, PReg, PRegSet, RegClass, VReg};

use super::mir::{Block, Content, Function, Inst, Mem, Opcode, Operand, Placement, Reg, Role, Slot};
use super::target::{Isa, RegisterSet, Registers, members};
use super::{Task, Violation};

/// Ion takes microseconds for each instruction, and Fastalloc a tenth of that. Fastalloc does as well only in
/// straight code that dictates no registers, so it takes such regions from this length on.
const LEAST_FOR_FASTALLOC: usize = 400;
/// regalloc2's checker takes time with the square of a region's length.
const MOST_CHECKED: usize = 1000;

pub fn allocate(function: Function, task: &Task<'_>) -> Result<Function, Violation> {
    let (isa, count) = (task.isa(), function.insts().count());
    let is_free = |inst: &Inst| matches!(inst.opcode, Opcode::Entry | Opcode::Return) || !inst.has_fixed_register();
    let is_plain = function.blocks.len() == 1
        && function.insts().all(|inst| is_free(inst) && !matches!(inst.opcode, Opcode::Call(_)))
        && function.values.iter().all(|value| value.pinned.is_none());
    let algorithm = if is_plain && count >= LEAST_FOR_FASTALLOC { Algorithm::Fastalloc } else { Algorithm::Ion };
    let problem = Problem::new(&function, isa.registers(), matches!(algorithm, Algorithm::Fastalloc));
    // Ion would move a raw secret to make room, so nothing else may have its register.
    let pinned = function.values.iter().filter_map(|value| value.pinned).fold(0, |set, register| set | 1 << register);
    // The caller may have left a copy of it in a scratch register, which a write would show.
    let mut inherited = if pinned != 0 { isa.registers().scratch } else { 0 };
    function.inst((0, 0)).for_each_reg(|_, role| {
        if let Role::FixedDef(argument) = role {
            inherited &= !(1 << argument)
        }
    });
    let machine = machine(isa.registers().allocatable() & !pinned & !inherited, problem.preferred);
    let failure = |error: &dyn std::fmt::Debug| Violation::miscompiled(0, format!("regalloc2 fails: {error:?}"));
    let options = ra::RegallocOptions { algorithm, validate_ssa: cfg!(debug_assertions), verbose_log: false };
    let output = ra::run(&problem, &machine, &options).map_err(|error| failure(&error))?;
    if cfg!(debug_assertions) && count <= MOST_CHECKED {
        let mut checker = ra::checker::Checker::new(&problem, &machine);
        checker.prepare(&output);
        checker.run().map_err(|errors| failure(&errors))?;
    }
    Ok(apply(function, &problem, &output, isa))
}

fn apply(function: Function, problem: &Problem, output: &ra::Output, isa: &dyn Isa) -> Function {
    let Function { blocks, mut slots, input_count, outputs, .. } = function;
    let first_slot = slots.len();
    slots
        .resize(first_slot + output.num_spillslots, Slot { content: Content::Residue, is_kept: false, is_fresh: true });
    let register = |allocation: &Allocation| allocation.as_reg().map(|reg| Reg::physical(reg.hw_enc() as u8));
    let slot = |allocation: &Allocation| {
        Mem::slot((first_slot + allocation.as_stack().expect("it is no register").index()) as u32)
    };
    let width: Width = isa.registers().width;
    let apply_to = |(number, block): (usize, Block)| {
        let mut allocated = Vec::with_capacity(block.insts.len() + 8);
        let mut insts = block.insts.into_iter().peekable();
        for item in output.block_insts_and_edits(problem, ra::Block::new(number)) {
            allocated.push(match item {
                InstOrEdit::Inst(index) => {
                    let mut inst = Inst { placement: Placement::Anywhere, ..insts.next().expect("they match") };
                    if let Opcode::Jump(_) = inst.opcode {
                        inst.operands.clear();
                    }
                    let mut allocations = output.inst_allocs(index).iter();
                    inst.for_each_reg_mut(|reg, _| {
                        *reg = allocations.next().and_then(register).expect("each is in one")
                    });
                    inst
                }
                InstOrEdit::Edit(Edit::Move { from, to }) => match (register(from), register(to)) {
                    (Some(from), Some(to)) => isa.copy(width, to, Operand::using(from)),
                    (None, Some(to)) => isa.copy(width, to, Operand::Mem(slot(from))),
                    (from, None) => isa.store(width, slot(to), Operand::using(from.expect("no move is between slots"))),
                }
                .at(insts.peek().map_or(0, |next| next.step)),
            });
        }
        Block { parameters: Vec::new(), insts: allocated }
    };
    Function {
        blocks: blocks.into_iter().enumerate().map(apply_to).collect(),
        values: Vec::new(),
        slots,
        input_count,
        outputs,
    }
}

fn machine(allocatable: RegisterSet, preferred: RegisterSet) -> MachineEnv {
    let by_class = |set| [physical_set(set), PRegSet::empty(), PRegSet::empty()];
    MachineEnv {
        preferred_regs_by_class: by_class(allocatable & preferred),
        non_preferred_regs_by_class: by_class(allocatable & !preferred),
        // Its parallel moves then borrow any register. The replay sees those like all others.
        scratch_by_class: [None; 3],
        fixed_stack_slots: Vec::new(),
    }
}

fn physical(register: u8) -> PReg {
    PReg::new(register.into(), RegClass::Int)
}

fn physical_set(set: RegisterSet) -> PRegSet {
    members(set).fold(PRegSet::empty(), |set, register| set.with(physical(register)))
}

fn virtual_of(reg: Reg) -> VReg {
    VReg::new(reg.index(), RegClass::Int)
}

/// A function as regalloc2 sees it.
#[derive(Default)]
struct Problem {
    /// Those of each instruction start with its registers, in their order.
    operands: Vec<ra::Operand>,
    operand_starts: Vec<u32>,
    opcodes: Vec<Opcode>,
    /// What a call overwrites.
    clobbers: RegisterSet,
    blocks: Vec<ProblemBlock>,
    value_count: usize,
    /// Each register that is used costs a clear at the start and one at the end, so as few as will do are preferred.
    preferred: RegisterSet,
}

#[derive(Default)]
struct ProblemBlock {
    insts: std::ops::Range<usize>,
    parameters: Vec<VReg>,
    arguments: Vec<VReg>,
    successors: Vec<ra::Block>,
    predecessors: Vec<ra::Block>,
}

impl Problem {
    fn new(function: &Function, registers: &Registers, is_for_fastalloc: bool) -> Problem {
        // In one block, the spilling pass has left only public values in registers across a call.
        let clobbers = if function.blocks.len() == 1 { registers.scratch } else { registers.allocatable() };
        let mut problem =
            Problem { clobbers, value_count: function.values.len(), operand_starts: vec![0], ..Problem::default() };
        problem.blocks.resize_with(function.blocks.len(), ProblemBlock::default);
        let last_uses = last_uses(function);
        let (mut live, mut pressure, mut fixed) = (Vec::new(), 0, 0);
        for (number, block) in function.blocks.iter().enumerate() {
            let first = problem.opcodes.len();
            live.extend(&block.parameters);
            for inst in &block.insts {
                let (at, before) = (problem.opcodes.len() as u32, live.len());
                live.retain(|reg: &Reg| last_uses[reg.index()] > at);
                let reuses = problem.add_operands(function, inst);
                let has_dead_result = inst.def().is_some_and(|reg| last_uses[reg.index()] <= at);
                // Fastalloc runs backwards, and gives a value that it meets the register that it used least recently,
                // even if another is free. So the values that live on are listed as operands.
                if is_for_fastalloc && (before - live.len() > usize::from(reuses) || has_dead_result) {
                    problem.operands.extend(live.iter().map(|&reg| ra::Operand::reg_use_at_end(virtual_of(reg))));
                }
                inst.for_each_reg(|reg, role| {
                    live.extend(role.is_def().then_some(reg).filter(|reg| last_uses[reg.index()] > at));
                    if let Role::FixedUse(register) | Role::FixedDef(register) = role {
                        fixed |= 1 << register;
                    }
                });
                pressure = pressure.max(live.len()).max(before + usize::from(inst.placement == Placement::Apart));
                problem.opcodes.push(inst.opcode);
                problem.operand_starts.push(problem.operands.len() as u32);
            }
            problem.add_block(number, block, first);
        }
        let others = members(registers.scratch & !fixed).take(pressure.saturating_sub(u64::count_ones(fixed) as usize));
        problem.preferred = others.fold(fixed, |set, register| set | 1 << register);
        // Ion would rather move a call's result than what it has put in that register first.
        if problem.opcodes.iter().any(|opcode| matches!(opcode, Opcode::Call(_))) {
            problem.preferred &= !(1 << registers.results[0]);
        }
        problem
    }

    /// Returns whether the result takes the register of an operand.
    fn add_operands(&mut self, function: &Function, inst: &Inst) -> bool {
        if let Opcode::Jump(_) = inst.opcode {
            return false;
        }
        let (start, over) =
            (self.operands.len(), if let Placement::Over(reg) = inst.placement { Some(reg) } else { None });
        let mut reused = None;
        let use_of = |reg: Reg| match function.value(reg).pinned {
            Some(register) => ra::Operand::reg_fixed_use(virtual_of(reg), physical(register)),
            None => ra::Operand::reg_use(virtual_of(reg)),
        };
        inst.for_each_reg(|reg, role| {
            if role == Role::Tied || Some(reg) == over {
                reused.get_or_insert((self.operands.len() - start, reg));
            }
            self.operands.push(match role {
                Role::Use | Role::UseOrMemory | Role::Tied => use_of(reg),
                Role::Def if inst.placement == Placement::Apart => ra::Operand::reg_def_at_start(virtual_of(reg)),
                Role::Def => ra::Operand::reg_def(virtual_of(reg)),
                Role::FixedUse(register) => ra::Operand::reg_fixed_use(virtual_of(reg), physical(register)),
                Role::FixedDef(register) => ra::Operand::reg_fixed_def(virtual_of(reg), physical(register)),
            });
        });
        // A dead value is used once more, only so that its register can be reused.
        if let (Some(reg), None) = (over, reused) {
            reused = Some((self.operands.len() - start, reg));
            self.operands.push(use_of(reg));
        }
        let Some(((index, old), result)) = reused.zip(inst.def().map(virtual_of)) else { return false };
        self.operands[start] = match function.value(old).pinned {
            Some(register) => ra::Operand::reg_fixed_def(result, physical(register)),
            None => ra::Operand::reg_reuse_def(result, index),
        };
        true
    }

    fn add_block(&mut self, number: usize, block: &Block, first: usize) {
        let last = block.insts.last().expect("a block ends with a jump");
        let successors: Vec<_> = last.successors().into_iter().map(|to| ra::Block::new(to as usize)).collect();
        successors.iter().for_each(|to| self.blocks[to.index()].predecessors.push(ra::Block::new(number)));
        let own = &mut self.blocks[number];
        (own.insts, own.successors) = (first..self.opcodes.len(), successors);
        own.parameters = block.parameters.iter().copied().map(virtual_of).collect();
        if let Opcode::Jump(_) = last.opcode {
            last.for_each_use(|reg| own.arguments.push(virtual_of(reg)));
        }
    }
}

/// By value, counting the instructions of all blocks in their order. Zero if it has no use.
pub fn last_uses(function: &Function) -> Vec<u32> {
    let mut last = vec![0; function.values.len()];
    for (at, inst) in (0..).zip(function.insts()) {
        inst.for_each_use(|reg| last[reg.index()] = at);
        if let Placement::Over(reg) = inst.placement {
            last[reg.index()] = at;
        }
    }
    last
}

impl ra::Function for Problem {
    fn num_insts(&self) -> usize {
        self.opcodes.len()
    }

    fn num_blocks(&self) -> usize {
        self.blocks.len()
    }

    fn entry_block(&self) -> ra::Block {
        ra::Block::new(0)
    }

    fn block_insns(&self, block: ra::Block) -> ra::InstRange {
        let insts = &self.blocks[block.index()].insts;
        ra::InstRange::new(ra::Inst::new(insts.start), ra::Inst::new(insts.end))
    }

    fn block_succs(&self, block: ra::Block) -> &[ra::Block] {
        &self.blocks[block.index()].successors
    }

    fn block_preds(&self, block: ra::Block) -> &[ra::Block] {
        &self.blocks[block.index()].predecessors
    }

    fn block_params(&self, block: ra::Block) -> &[VReg] {
        &self.blocks[block.index()].parameters
    }

    fn is_ret(&self, inst: ra::Inst) -> bool {
        matches!(self.opcodes[inst.index()], Opcode::Return | Opcode::Exit(_))
    }

    fn is_branch(&self, inst: ra::Inst) -> bool {
        matches!(self.opcodes[inst.index()], Opcode::Jump(_) | Opcode::Branch { .. })
    }

    fn branch_blockparams(&self, block: ra::Block, _: ra::Inst, _: usize) -> &[VReg] {
        &self.blocks[block.index()].arguments
    }

    fn inst_operands(&self, inst: ra::Inst) -> &[ra::Operand] {
        &self.operands[self.operand_starts[inst.index()] as usize..self.operand_starts[inst.index() + 1] as usize]
    }

    fn inst_clobbers(&self, inst: ra::Inst) -> PRegSet {
        let Opcode::Call(_) = self.opcodes[inst.index()] else { return PRegSet::empty() };
        let mut clobbers = physical_set(self.clobbers);
        for operand in self.inst_operands(inst).iter().filter(|it| it.kind() == ra::OperandKind::Def) {
            if let ra::OperandConstraint::FixedReg(result) = operand.constraint() {
                clobbers.remove(result);
            }
        }
        clobbers
    }

    fn num_vregs(&self) -> usize {
        self.value_count
    }

    fn spillslot_size(&self, _: RegClass) -> usize {
        1
    }
}
