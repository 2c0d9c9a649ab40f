//! What every pass must keep true. Debug builds test it after each.

use super::{Area, Base, Function, Inst, Opcode, Placement, Reg};

pub fn validate(function: &Function) -> Result<(), String> {
    if function.insts().next().is_none_or(|first| first.opcode != Opcode::Entry) {
        return Err("the code does not start with an entry".to_owned());
    }
    // Blocks are in an order in which a definition comes before its uses.
    let mut is_defined = vec![false; function.values.len()];
    for (number, block) in function.blocks.iter().enumerate() {
        block.parameters.iter().for_each(|reg| is_defined[reg.index()] = true);
        if block.insts.iter().position(Inst::ends_block) != Some(block.insts.len().wrapping_sub(1)) {
            return Err(format!("block{number} does not end at its only jump"));
        }
        for (index, inst) in block.insts.iter().enumerate() {
            validate_inst(function, inst, &mut is_defined)
                .map_err(|fault| format!("instruction {index} of block{number} {fault}: {inst:?}"))?;
        }
    }
    Ok(())
}

fn validate_inst(function: &Function, inst: &Inst, is_defined: &mut [bool]) -> Result<(), &'static str> {
    let is_allocated = function.values.is_empty();
    let (mut uses, mut defs): (Vec<Reg>, Vec<Reg>) = Default::default();
    inst.for_each_reg(|reg, role| if role.is_def() { defs.push(reg) } else { uses.push(reg) });
    if let Placement::Over(reg) = inst.placement {
        uses.push(reg);
    }
    let has_parameters = |to: u32| match (inst.opcode, function.blocks.get(to as usize)) {
        (Opcode::Jump(_), Some(block)) => block.parameters.len() == inst.operands.len(),
        (_, block) => block.is_some_and(|block| block.parameters.is_empty()),
    };
    let base = inst.memory().map(|mem| mem.base);
    if uses.iter().chain(&defs).any(|reg| reg.is_virtual() == is_allocated) {
        Err("mixes virtual and physical registers")
    } else if !inst.successors().into_iter().all(has_parameters) {
        Err("does not match the block that it goes to")
    } else if matches!(base, Some(Base::Area(Area::Slot(slot))) if slot as usize >= function.slots.len()) {
        Err("names no slot")
    } else if is_allocated {
        inst.def().zip(inst.tied()).is_none_or(|(def, tied)| def == tied).then_some(()).ok_or("is not over its operand")
    } else if uses.iter().any(|reg| !is_defined[reg.index()]) {
        Err("uses a value before its definition")
    } else if defs.iter().any(|reg| std::mem::replace(&mut is_defined[reg.index()], true)) {
        Err("defines a value again")
    } else {
        Ok(())
    }
}
