//! regalloc2's view of a whole function: a register for each value, and which values to spill.
//!
//! regalloc2 sees ahead to the registers that the ABI and the instructions dictate, but it cannot be
//! told that one value must not overwrite another. So its choices are preferences, which the allocator
//! follows wherever the pair constraints let it.

use hdd_ir::trace::{Action, Argument, Temp};
use regalloc2::{
    Algorithm, Block, Edit, Function, Inst, InstRange, MachineEnv, Operand, PReg, PRegSet, RegClass, RegallocOptions,
    VReg,
};

use super::inst::{ARGUMENTS, CALLEE_SAVED, RESULTS, Reg, SCRATCH};
use crate::protect::liveness::Liveness;
use crate::protect::{Body, Options};

pub(super) struct Plan {
    registers: Vec<Option<Reg>>,
    is_spilled: Vec<bool>,
}

impl Plan {
    pub fn register(&self, temp: Temp) -> Option<Reg> {
        self.registers[temp.0 as usize]
    }

    pub fn is_spilled(&self, temp: Temp) -> bool {
        self.is_spilled[temp.0 as usize]
    }
}

pub(super) fn with_regalloc2(body: &Body, options: Options) -> Option<Plan> {
    let function = Straight::new(body, &Liveness::of(body, options.bmi));
    let by_class = |set| [physical_set(set), PRegSet::empty(), PRegSet::empty()];
    let machine = MachineEnv {
        preferred_regs_by_class: by_class(SCRATCH),
        non_preferred_regs_by_class: by_class(CALLEE_SAVED),
        scratch_by_class: [None; 3],
        fixed_stack_slots: Vec::new(),
    };
    let output = regalloc2::run(
        &function,
        &machine,
        &RegallocOptions { algorithm: Algorithm::Ion, ..RegallocOptions::default() },
    )
    .ok()?;

    let mut plan = Plan { registers: vec![None; body.steps.len()], is_spilled: vec![false; body.steps.len()] };
    let mut holders = [None; 16];
    let mut edits = output.edits.iter().peekable();
    for (at, operands) in function.operands.iter().enumerate() {
        while let Some((_, Edit::Move { from, to })) =
            edits.next_if(|(point, _)| *point <= regalloc2::ProgPoint::before(Inst::new(at)))
        {
            match (from.as_reg().and_then(|from| holders[from.hw_enc()]), to.as_reg()) {
                (temp, Some(to)) => holders[to.hw_enc()] = temp,
                (Some(temp), None) => plan.is_spilled[temp] = true,
                (None, None) => {}
            }
        }
        for (operand, allocation) in operands.iter().zip(output.inst_allocs(Inst::new(at))) {
            if let Some(reg) = allocation.as_reg() {
                holders[reg.hw_enc()] = Some(operand.vreg().vreg());
                plan.registers[operand.vreg().vreg()].get_or_insert(Reg(reg.hw_enc() as u8));
            }
        }
    }
    Some(plan)
}

fn physical(reg: Reg) -> PReg {
    PReg::new(reg.index(), RegClass::Int)
}

fn physical_set(set: u16) -> PRegSet {
    Reg::all_in(set).fold(PRegSet::empty(), |set, reg| set.with(physical(reg)))
}

/// A body as one block of regalloc2's instructions.
struct Straight<'b> {
    body: &'b Body,
    operands: Vec<Vec<Operand>>,
}

impl<'b> Straight<'b> {
    fn new(body: &'b Body, liveness: &Liveness) -> Straight<'b> {
        let virtual_of = |temp: Temp| VReg::new(temp.0 as usize, RegClass::Int);
        let fixed_uses = |registers: &[Reg], arguments: &mut dyn Iterator<Item = Argument>| -> Vec<Operand> {
            let temps = registers.iter().zip(arguments).filter_map(|(&reg, argument)| Some((reg, argument.temp()?)));
            temps
                .filter(|&(_, temp)| !liveness.is_folded(temp))
                .map(|(reg, temp)| Operand::reg_fixed_use(virtual_of(temp), physical(reg)))
                .collect()
        };
        let mut operands = vec![Vec::new(); body.steps.len()];
        for (at, step) in body.steps.iter().enumerate().filter(|&(at, _)| !liveness.is_folded(Temp(at as u32))) {
            let result = virtual_of(Temp(at as u32));
            let mut uses = Vec::new();
            liveness.for_each_operand(body, at, |temp| {
                uses.extend((!liveness.is_folded(temp)).then(|| Operand::reg_use(virtual_of(temp))))
            });
            let (position, added) = match step.action {
                Action::Parameter { register, .. } => {
                    (0, vec![Operand::reg_fixed_def(result, physical(ARGUMENTS[usize::from(register)]))])
                }
                Action::Result { register, .. } => {
                    (at, vec![Operand::reg_fixed_def(result, physical(RESULTS[usize::from(register)]))])
                }
                Action::Call(ref call) => (at, fixed_uses(&ARGUMENTS, &mut call.arguments.iter().copied())),
                Action::Return(results) => (at, fixed_uses(&RESULTS, &mut results.into_iter().flatten())),
                Action::Binary { left: Argument::Temp(left), .. } if !liveness.is_folded(left) => {
                    (at, [uses, vec![Operand::reg_reuse_def(result, 0)]].concat())
                }
                Action::Binary { .. } | Action::Load(_) | Action::AddressOf(_) => {
                    (at, [uses, vec![Operand::reg_def(result)]].concat())
                }
                _ => (at, uses),
            };
            operands[position].extend(added);
        }
        Straight { body, operands }
    }
}

impl Function for Straight<'_> {
    fn num_insts(&self) -> usize {
        self.operands.len()
    }

    fn num_blocks(&self) -> usize {
        1
    }

    fn entry_block(&self) -> Block {
        Block::new(0)
    }

    fn block_insns(&self, _: Block) -> InstRange {
        InstRange::new(Inst::new(0), Inst::new(self.operands.len()))
    }

    fn block_succs(&self, _: Block) -> &[Block] {
        &[]
    }

    fn block_preds(&self, _: Block) -> &[Block] {
        &[]
    }

    fn block_params(&self, _: Block) -> &[VReg] {
        &[]
    }

    fn is_ret(&self, inst: Inst) -> bool {
        inst.index() + 1 == self.operands.len()
    }

    fn is_branch(&self, _: Inst) -> bool {
        false
    }

    fn branch_blockparams(&self, _: Block, _: Inst, _: usize) -> &[VReg] {
        &[]
    }

    fn inst_operands(&self, inst: Inst) -> &[Operand] {
        &self.operands[inst.index()]
    }

    /// No masked value stays in any register across a call.
    fn inst_clobbers(&self, inst: Inst) -> PRegSet {
        physical_set(if matches!(self.body.steps[inst.index()].action, Action::Call(_)) {
            SCRATCH | CALLEE_SAVED
        } else {
            0
        })
    }

    fn num_vregs(&self) -> usize {
        self.operands.len()
    }

    fn spillslot_size(&self, _: RegClass) -> usize {
        1
    }
}
