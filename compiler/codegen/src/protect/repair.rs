//! Puts a zero between two values that no constraint kept apart, and wipes what is left when other code takes over.
//!
//! A clear goes directly before its instruction, so it changes no other overwrite. In a loop, an instruction gets
//! one if any of its rounds needs it.

use hdd_masking::{Effort, Width};

use super::mir::{Area, Content, Function, Inst, Mem, Operand, Position, Reg};
use super::oracle::Oracle;
use super::replay::{Event, Risk, Site, Terms, replay};
use super::{Overwrite, Task, Violation};

/// A wipe in one arm changes what is known after the join, so the code is replayed until it needs no more.
const ROUNDS_AMONG_BRANCHES: usize = 8;

#[derive(Default)]
pub struct Repairs {
    /// How many clears keep two of the entry's values apart. The others stand between it and other code.
    pub clear_count: u32,
    /// Those of the overwrites that were between two typed values.
    pub pairs: Vec<Overwrite>,
}

/// Without an oracle, it writes only the zeros that stand between the code and other code.
pub fn repair(
    mut function: Function,
    task: &Task<'_>,
    mut oracle: Option<&mut Oracle<'_>>,
) -> Result<(Function, Repairs), Violation> {
    let mut repairs = Repairs::default();
    for _ in 0..if function.blocks.len() == 1 { 1 } else { ROUNDS_AMONG_BRANCHES } {
        let events = replay(&function, task)?.events;
        let clears = choose_clears(&function, &events, task, oracle.as_deref_mut(), &mut repairs);
        if clears.is_empty() {
            break;
        }
        insert_clears(&mut function, clears, task);
    }
    Ok((function, repairs))
}

fn choose_clears(
    function: &Function,
    events: &[Event],
    task: &Task<'_>,
    mut oracle: Option<&mut Oracle<'_>>,
    repairs: &mut Repairs,
) -> Vec<(Position, Site)> {
    let mut clears: Vec<(Position, Site, bool)> = Vec::new();
    for event in events.iter().filter(|event| !event.is_inseparable(function)) {
        // A zero in memory has crossed the bus too.
        let is_store_cleared = |&(at, site, _): &(Position, Site, bool)| {
            at == event.position && matches!(site, Site::Slot(_) | Site::Cell)
        };
        let is_done = event.site == Site::Bus && clears.last().is_some_and(is_store_cleared);
        let is_wipe = matches!(event.risk, Risk::Leftover | Risk::Unrelated { is_foreign: true });
        if is_wipe || oracle.as_mut().is_some_and(|oracle| needs_clear(event, task, oracle)) {
            repairs.pairs.extend(event.overwrite(function));
            clears.extend((!is_done).then_some((event.position, event.site, is_wipe)));
        }
    }
    clears.sort_unstable();
    clears.dedup_by_key(|&mut (position, site, _)| (position, site));
    repairs.clear_count += clears.iter().filter(|&&(.., is_wipe)| !is_wipe).count() as u32;
    clears.into_iter().map(|(position, site, _)| (position, site)).collect()
}

fn insert_clears(function: &mut Function, clears: Vec<(Position, Site)>, task: &Task<'_>) {
    let mut clears = clears.into_iter().peekable();
    for (number, block) in (0..).zip(&mut function.blocks) {
        let mut insts = Vec::with_capacity(block.insts.len() + clears.len());
        for (index, inst) in (0..).zip(block.insts.drain(..)) {
            while let Some((_, site)) = clears.next_if(|&(position, _)| position == (number, index)) {
                insts.push(clear(site, &inst, task).at(inst.step));
            }
            insts.push(inst);
        }
        block.insts = insts;
    }
}

fn needs_clear(event: &Event, task: &Task<'_>, oracle: &mut Oracle<'_>) -> bool {
    match event.risk {
        Risk::Unmasked(_) | Risk::Compound { old: Terms::ZERO, .. } => false,
        // Zero over a raw secret would show it.
        Risk::Pair { old, new } if task.is_unsafe(old) => !oracle.proves(old, new, Effort::Counting),
        Risk::Pair { old, new } => {
            let (old, new) = (Content::Value(old), Content::Value(new));
            !(oracle.may_follow(old, new) || event.site != Site::Bus && oracle.spares_clear(old, new))
        }
        Risk::Compound { .. } | Risk::Unrelated { .. } | Risk::Leftover => true,
    }
}

fn clear(site: Site, before: &Inst, task: &Task<'_>) -> Inst {
    let (isa, zero) = (task.isa(), Operand::Imm(0));
    match site {
        Site::Register(register) => isa.clear(Reg::physical(register)),
        Site::Slot(slot) => isa.store(isa.registers().width, Mem::slot(slot), zero),
        Site::Cell => isa.store(before.width, before.memory().expect("it is a store"), zero),
        Site::Bus => isa.store(Width::W32, Mem::at(Area::Dummy), zero),
    }
}
