//! Which instructions can run, where blocks start, and which registers outlive a block.

use hdd_ir::cfg::{Callee, Function, Inst, Operand, Reg};

pub(super) struct Flow {
    pub is_reachable: Vec<bool>,
    pub is_jump_target: Vec<bool>,
    /// For each register: some block reads it before writing it.
    pub crosses_blocks: Vec<bool>,
}

pub(super) fn analyse(function: &Function) -> Flow {
    let body = &function.body;
    let mut is_reachable = vec![false; body.len()];
    let mut is_jump_target = vec![false; body.len()];
    let mut pending = vec![0];
    while let Some(index) = pending.pop() {
        if std::mem::replace(&mut is_reachable[index], true) {
            continue;
        }
        let mut jump = |target: u32| {
            is_jump_target[target as usize] = true;
            pending.push(target as usize);
        };
        match body[index] {
            Inst::Jump(target) => jump(target),
            Inst::Branch { condition: Operand::Const(0), if_zero, .. } => jump(if_zero),
            Inst::Branch { condition: Operand::Const(_), if_nonzero, .. } => jump(if_nonzero),
            Inst::Branch { if_nonzero, if_zero, .. } => [if_nonzero, if_zero].into_iter().for_each(jump),
            Inst::Return(_) | Inst::Trap | Inst::Invalid(_) => {}
            _ => pending.push(index + 1),
        }
    }

    let mut crosses_blocks = vec![false; function.register_count as usize];
    let mut written_in = vec![None; crosses_blocks.len()];
    let mut block = 0;
    written_in[..function.signature.parameters.len()].fill(Some(block));
    for (index, inst) in body.iter().enumerate().filter(|&(index, _)| is_reachable[index]) {
        block += usize::from(is_jump_target[index]);
        let written = visit_operands(inst, |operand| {
            if let Operand::Reg(Reg(number)) = operand {
                crosses_blocks[number as usize] |= written_in[number as usize] != Some(block);
            }
        });
        if let Some(Reg(number)) = written {
            written_in[number as usize] = Some(block);
        }
    }
    Flow { is_reachable, is_jump_target, crosses_blocks }
}

/// Shows `read` each operand that the machine code needs, and returns the register that is written.
fn visit_operands(inst: &Inst, mut read: impl FnMut(Operand)) -> Option<Reg> {
    let (operands, written): (&[Operand], _) = match *inst {
        Inst::Copy { to, from } | Inst::Load { to, address: from, .. } | Inst::Allocate { to, size: from, .. } => {
            (&[from], Some(to))
        }
        Inst::Binary { to, left, right, .. } | Inst::Offset { to, base: left, index: right, .. } => {
            (&[left, right], Some(to))
        }
        Inst::SlotAddress { to, .. } | Inst::SymbolAddress { to, .. } | Inst::ForgetReg { reg: to, .. } => {
            (&[], Some(to))
        }
        Inst::Store { address, value, .. } => (&[address, value], None),
        Inst::CopyMemory { to, from, size, .. } | Inst::FillMemory { to, byte: from, size } => {
            (&[to, from, size], None)
        }
        Inst::Branch { condition: operand, .. } | Inst::Return(Some(operand)) => (&[operand], None),
        Inst::Call(ref call) => {
            if let Callee::Indirect(address) = call.callee {
                read(address);
            }
            call.result_address.into_iter().for_each(&mut read);
            (&call.arguments, call.result)
        }
        Inst::ForgetSlot { .. }
        | Inst::Barrier
        | Inst::Name { .. }
        | Inst::Jump(_)
        | Inst::Return(None)
        | Inst::Trap
        | Inst::Invalid(_) => (&[], None),
    };
    operands.iter().copied().for_each(read);
    written
}
