//! Under the bus model, moves a load that is due soon between two accesses that must not meet. That costs no
//! instruction, where a repair would cost a store. Spills come later, and are left to the repair.

use super::mir::{Content, Function, Inst, Opcode, Operand, Reg};
use super::oracle::Oracle;

/// How many instructions ahead to look for such a load.
const LOOKAHEAD: usize = 16;

pub fn order_loads(mut function: Function, oracle: &mut Oracle<'_>) -> Function {
    let [block] = &mut function.blocks[..] else { return function };
    let insts = std::mem::take(&mut block.insts);
    // The movable loads that nothing has used yet. Each takes place at its first use.
    let mut pending: Vec<Option<usize>> = vec![None; function.values.len()];
    for (at, inst) in insts.iter().enumerate().filter(|(_, inst)| inst.is_movable && inst.memory().is_some()) {
        pending[inst.def().expect("it loads something").index()] = Some(at);
    }
    let (mut is_ready, mut is_moved) = (vec![false; function.values.len()], vec![false; insts.len()]);
    let (mut bus, mut out) = (Content::Public, Vec::with_capacity(insts.len()));
    let content = |reg: Reg| function.value(reg).content;
    for (at, inst) in insts.iter().enumerate().filter(|(_, inst)| !inst.is_movable) {
        let mut accessed = Vec::new();
        inst.for_each_use(|reg| {
            let Some(load) = pending[reg.index()].take() else { return };
            // Its address may be an input of the region, which is loaded first.
            insts[load].for_each_use(|part| {
                accessed.extend(pending[part.index()].take().map(|_| content(part)));
                is_ready[part.index()] = true;
            });
            accessed.push(content(reg));
        });
        accessed.extend(
            inst.memory().map(|_| inst.operands.iter().find_map(|it| it.reg()).map_or(Content::Public, content)),
        );
        if let Some(&next) = accessed.first().filter(|&&next| !oracle.may_follow(bus, next)) {
            let between = upcoming_loads(&insts, at, &pending).into_iter().find(|&(reg, load)| {
                let mut has_address = true;
                insts[load].for_each_use(|part| has_address &= is_ready[part.index()]);
                has_address && oracle.may_follow(bus, content(reg)) && oracle.may_follow(content(reg), next)
            });
            if let Some((reg, load)) = between {
                (pending[reg.index()], is_moved[load]) = (None, true);
                out.push(Inst { is_movable: false, ..insts[load].clone() }.at(inst.step));
            }
        }
        bus = if let Opcode::Call(_) = inst.opcode { Content::Public } else { accessed.last().copied().unwrap_or(bus) };
        inst.for_each_reg(|reg, _| is_ready[reg.index()] = true);
        out.push(inst.clone());
    }
    // The spilling pass puts the movable instructions where they are needed, wherever they stand.
    let movable = insts.into_iter().zip(is_moved).filter(|(inst, is_moved)| inst.is_movable && !is_moved);
    out.splice(1..1, movable.map(|(inst, _)| inst));
    function.blocks[0].insts = out;
    function
}

/// The pending loads that the next instructions use, as far as none of those may change memory or guard it.
fn upcoming_loads(insts: &[Inst], at: usize, pending: &[Option<usize>]) -> Vec<(Reg, usize)> {
    let is_harmless = |inst: &Inst| {
        matches!(inst.opcode, Opcode::Target(_))
            && matches!(inst.operands[..], [Operand::Reg(..), ..])
            && !inst.needs_old_content
    };
    let mut found = Vec::new();
    for inst in insts[at..].iter().take(LOOKAHEAD).filter(|inst| !inst.is_movable) {
        inst.for_each_use(|reg| found.extend(pending[reg.index()].map(|load| (reg, load))));
        if !is_harmless(inst) {
            break;
        }
    }
    found
}
