//! The machine IR as text. The form is not stable.

use std::fmt::Write;

use super::{Area, Base, Content, Function, Inst, Opcode, Operand, Placement, Reg, Role};
use crate::protect::target::Isa;

/// Each instruction with its step, and with the node of the masked value that it defines.
pub fn print(function: &Function, isa: &dyn Isa) -> String {
    let mut text = String::new();
    for (number, block) in function.blocks.iter().enumerate() {
        let parameters: Vec<String> = block.parameters.iter().map(|&reg| name(reg, isa)).collect();
        let _ = match parameters.is_empty() {
            true => writeln!(text, "block{number}:"),
            false => writeln!(text, "block{number}({}):", parameters.join(", ")),
        };
        for inst in &block.insts {
            let _ = write!(text, "    {:<44} ; t{}", print_inst(inst, isa), inst.step);
            if let Some(Content::Value(node)) =
                inst.def().filter(|reg| reg.is_virtual()).map(|it| function.value(it).content)
            {
                let _ = write!(text, " n{}", node.index());
            }
            text.push('\n');
        }
    }
    text
}

pub fn print_inst(inst: &Inst, isa: &dyn Isa) -> String {
    let is_def = |operand: &&Operand| matches!(operand, Operand::Reg(_, role) if role.is_def());
    let list = |operands: Vec<&Operand>| operands.iter().map(|it| operand(it, isa)).collect::<Vec<_>>().join(", ");
    let (defs, uses): (Vec<_>, Vec<_>) = inst.operands.iter().partition(is_def);
    let opcode = match inst.opcode {
        Opcode::Target(opcode) => format!("{}.{}", isa.mnemonic(opcode), inst.width.bits()),
        Opcode::Call(Some(name)) => format!("call {name}"),
        Opcode::Call(None) => "call".to_owned(),
        Opcode::SymbolAddress { name, .. } => format!("address {name}"),
        Opcode::Jump(to) => format!("jump block{to}"),
        Opcode::Branch { then, otherwise, .. } => format!("branch block{then} block{otherwise}"),
        Opcode::TrapIfZero => "trap_if_zero".to_owned(),
        Opcode::Exit(border) => format!("exit {border:?}").to_lowercase(),
        other => format!("{other:?}").to_lowercase(),
    };
    let placement = match inst.placement {
        Placement::Anywhere => String::new(),
        Placement::Over(reg) => format!(" over {}", name(reg, isa)),
        Placement::Apart => " apart".to_owned(),
    };
    let results = if defs.is_empty() { String::new() } else { format!("{}{placement} = ", list(defs)) };
    format!("{results}{opcode} {}", list(uses)).trim_end().to_owned()
}

fn name(reg: Reg, isa: &dyn Isa) -> String {
    if reg.is_virtual() {
        format!("v{}", reg.index())
    } else {
        isa.registers().names[usize::from(reg.encoding())].into()
    }
}

fn operand(operand: &Operand, isa: &dyn Isa) -> String {
    match *operand {
        Operand::Reg(reg, Role::FixedUse(fixed) | Role::FixedDef(fixed)) if reg.is_virtual() => {
            format!("{}:{}", name(reg, isa), name(Reg::physical(fixed), isa))
        }
        Operand::Reg(reg, _) => name(reg, isa),
        Operand::Imm(value) => value.to_string(),
        Operand::Mem(mem) => {
            let base = match mem.base {
                Base::Reg(reg) => name(reg, isa),
                Base::Area(Area::Slot(slot)) => format!("slot{slot}"),
                Base::Area(area) => format!("{area:?}").to_lowercase(),
            };
            let index = mem.index.map(|(reg, scale)| format!("+{}*{scale}", name(reg, isa))).unwrap_or_default();
            if mem.offset == 0 { format!("[{base}{index}]") } else { format!("[{base}{index}{:+}]", mem.offset) }
        }
    }
}
