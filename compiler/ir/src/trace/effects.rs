//! What a function that is called rather than followed may touch, judged from its code without running it.

use hdd_syntax::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Program, UnitId};
use crate::cfg::{Callee, Definition, Function, Inst, Operand, Reg};

/// Library functions that write nothing of the program's but through their arguments.
pub const SELF_CONTAINED: [&str; 26] = [
    "abort",
    "aligned_alloc",
    "arc4random",
    "arc4random_buf",
    "arc4random_uniform",
    "calloc",
    "clock",
    "exit",
    "fflush",
    "fprintf",
    "fputs",
    "free",
    "getentropy",
    "getrandom",
    "lrand48",
    "malloc",
    "memcmp",
    "mrand48",
    "printf",
    "putchar",
    "puts",
    "rand",
    "random",
    "srand",
    "strlen",
    "time",
];

#[derive(Default)]
pub struct Effects {
    /// The data that it names, each with the unit that does so and whether it may be written.
    pub globals: Vec<(UnitId, Symbol, bool)>,
    /// It may write more than these and what its arguments point to.
    pub is_open: bool,
}

impl Effects {
    pub fn of(program: &dyn Program, unit: UnitId, function: Symbol) -> Effects {
        let mut effects = Effects::default();
        let (mut pending, mut seen) = (vec![(unit, function, Use::Call)], FxHashSet::default());
        while let Some((unit, name, how)) = pending.pop() {
            if !seen.insert((unit, name, how)) {
                continue;
            }
            match (program.resolve(unit, name), how) {
                (Some((unit, Definition::Function(function))), _) => {
                    effects.is_open |= function.linkage == crate::cfg::Linkage::Weak || goes_beyond_names(&function);
                    pending.extend(uses(&function).into_iter().map(|(name, how)| (unit, name, how)));
                }
                (Some((owner, Definition::Data(data))), _) => {
                    effects.globals.push((unit, name, how == Use::Write));
                    pending.extend(data.pointers.iter().map(|pointer| (owner, pointer.symbol, Use::Write)));
                }
                (None, Use::Call) => effects.is_open |= !SELF_CONTAINED.contains(&name.as_str()),
                _ => effects.globals.push((unit, name, how == Use::Write)),
            }
        }
        effects
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Use {
    Read,
    Write,
    Call,
}

/// Whether it may follow a pointer that lies in memory, or holds code that hdd cannot read.
fn goes_beyond_names(function: &Function) -> bool {
    function.body.iter().any(|inst| match inst {
        Inst::Load { access, .. } => access.is_pointer,
        Inst::Call(call) => matches!(call.callee, Callee::Indirect(_)),
        inst => matches!(inst, Inst::Invalid(_)),
    })
}

/// A symbol counts as written unless its address serves only for loads.
fn uses(function: &Function) -> Vec<(Symbol, Use)> {
    let mut written = Vec::new();
    let mut sources: FxHashMap<Reg, Vec<Operand>> = FxHashMap::default();
    let mut found = Vec::new();
    for inst in &function.body {
        match *inst {
            Inst::Copy { to, from } | Inst::Offset { to, base: from, .. } => sources.entry(to).or_default().push(from),
            Inst::Binary { to, left, right, .. } => sources.entry(to).or_default().extend([left, right]),
            Inst::Store { address, value, .. } => written.extend([address, value]),
            Inst::CopyMemory { to, .. } | Inst::FillMemory { to, .. } | Inst::Return(Some(to)) => written.push(to),
            Inst::Call(ref call) => {
                written.extend(call.arguments.iter().chain(&call.result_address));
                if let Callee::Direct(name) = call.callee {
                    found.push((name, Use::Call));
                }
            }
            _ => {}
        }
    }
    let mut is_written = FxHashSet::default();
    while let Some(operand) = written.pop() {
        if let Operand::Reg(reg) = operand
            && is_written.insert(reg)
        {
            written.extend(sources.get(&reg).into_iter().flatten());
        }
    }
    for inst in &function.body {
        if let Inst::SymbolAddress { to, symbol } = *inst {
            found.push((symbol, if is_written.contains(&to) { Use::Write } else { Use::Read }));
        }
    }
    found
}
