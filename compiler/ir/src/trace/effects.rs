//! What a function that is called rather than followed may touch, judged from its code without running it.

use std::rc::Rc;

use hdd_syntax::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Program, UnitId};
use crate::cfg::{Call, Callee, Definition, Function, Inst, Linkage, Operand, Reg, Shape};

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

/// How many calls deep an address is followed. Past that, it counts as read and written.
const CALLS_FOLLOWED: usize = 32;

#[derive(Default)]
pub struct Effects {
    /// The data that it names, each with the unit that does so and whether it may be written.
    pub globals: Vec<(UnitId, Symbol, bool)>,
    /// Those of them that it may read.
    pub read_globals: Vec<(UnitId, Symbol)>,
    /// The indexes of the parameters that its code may write through, whatever their types say.
    pub written_parameters: Vec<u32>,
    /// It may write more than these and what its arguments point to.
    pub is_open: bool,
    /// Some of its code in the entry's unit could not be lowered, and so may name any variable there.
    pub is_unreadable: bool,
}

/// Data that some code names.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct GlobalUse {
    /// Of that code.
    unit: UnitId,
    name: Symbol,
    is_read: bool,
    is_written: bool,
}

impl Effects {
    pub fn of(program: &dyn Program, unit: UnitId, function: Symbol) -> Effects {
        Effects::of_all(program, unit, &[function])
    }

    pub(crate) fn of_all(program: &dyn Program, unit: UnitId, functions: &[Symbol]) -> Effects {
        let mut effects = Effects::default();
        let mut addresses = Addresses { program, known: FxHashMap::default() };
        let unknown_use = |unit, name| GlobalUse { unit, name, is_read: true, is_written: true };
        let mut pending: Vec<_> = functions.iter().map(|&name| (unknown_use(unit, name), true)).collect();
        let mut seen = FxHashSet::default();
        while let Some((used, is_called)) = pending.pop() {
            if !seen.insert((used, is_called)) {
                continue;
            }
            match program.resolve(used.unit, used.name) {
                Some((unit, Definition::Function(function))) => {
                    let uses = addresses.uses_in(unit, &function, 0);
                    effects.is_open |= function.linkage == Linkage::Weak;
                    if functions == [used.name] {
                        let indexes = 0..function.signature.parameters.len() as u32;
                        effects.written_parameters.extend(indexes.filter(|&it| uses.written.contains(&Reg(it))));
                    }
                    for inst in &function.body {
                        match *inst {
                            Inst::SymbolAddress { to, symbol: name } => {
                                let (is_read, is_written) = (uses.read.contains(&to), uses.written.contains(&to));
                                pending.push((GlobalUse { unit, name, is_read, is_written }, false));
                            }
                            Inst::Call(ref call) => match call.callee {
                                Callee::Direct(name) => pending.push((unknown_use(unit, name), true)),
                                Callee::Indirect(_) => effects.is_open = true,
                            },
                            Inst::Load { access, .. } => effects.is_open |= access.is_pointer,
                            Inst::Invalid(_) => {
                                effects.is_open = true;
                                effects.is_unreadable |= unit == UnitId(0);
                            }
                            _ => {}
                        }
                    }
                }
                Some((owner, Definition::Data(data))) => {
                    effects.add(used);
                    pending.extend(data.pointers.iter().map(|pointer| (unknown_use(owner, pointer.symbol), false)));
                }
                None if is_called => effects.is_open |= !SELF_CONTAINED.contains(&used.name.as_str()),
                None => effects.add(used),
            }
        }
        effects
    }

    fn add(&mut self, GlobalUse { unit, name, is_read, is_written }: GlobalUse) {
        self.globals.push((unit, name, is_written));
        self.read_globals.extend(is_read.then_some((unit, name)));
    }
}

/// The registers of a function whose values may serve as addresses to read, and to write.
struct Uses {
    read: FxHashSet<Reg>,
    written: FxHashSet<Reg>,
}

struct Addresses<'p> {
    program: &'p dyn Program,
    /// `None` while the function is being searched.
    known: FxHashMap<(UnitId, Symbol), Option<Rc<Uses>>>,
}

impl Addresses<'_> {
    fn uses_in(&mut self, unit: UnitId, function: &Function, depth: usize) -> Rc<Uses> {
        if let Some(uses) = self.known.entry((unit, function.name)).or_default() {
            return uses.clone();
        }
        let (mut read, mut written, mut escaped) = (Vec::new(), Vec::new(), Vec::new());
        let mut sources: FxHashMap<Reg, Vec<Operand>> = FxHashMap::default();
        for inst in &function.body {
            match *inst {
                Inst::Copy { to, from } | Inst::Offset { to, base: from, .. } => {
                    sources.entry(to).or_default().push(from)
                }
                Inst::Binary { to, left, right, .. } => sources.entry(to).or_default().extend([left, right]),
                Inst::Load { address, .. } => read.push(address),
                Inst::Store { address, value, .. } => {
                    written.push(address);
                    escaped.push(value);
                }
                Inst::CopyMemory { to, from, .. } => {
                    written.push(to);
                    read.push(from);
                }
                Inst::FillMemory { to, .. } => written.push(to),
                Inst::Return(Some(value)) => escaped.push(value),
                Inst::Invalid(_) => {
                    escaped.extend((0..function.signature.parameters.len() as u32).map(|it| Operand::Reg(Reg(it))))
                }
                Inst::Call(ref call) => {
                    written.extend(call.result_address);
                    for (index, &argument) in call.arguments.iter().enumerate() {
                        let (is_read, is_written) = self.use_of_argument(unit, call, index, depth);
                        read.extend(is_read.then_some(argument));
                        written.extend(is_written.then_some(argument));
                    }
                }
                _ => {}
            }
        }
        let [read, written] = [read, written].map(|mut pending| {
            pending.extend(&escaped);
            let mut found = FxHashSet::default();
            while let Some(operand) = pending.pop() {
                if let Operand::Reg(reg) = operand
                    && found.insert(reg)
                {
                    pending.extend(sources.get(&reg).into_iter().flatten());
                }
            }
            found
        });
        let uses = Rc::new(Uses { read, written });
        self.known.insert((unit, function.name), Some(uses.clone()));
        uses
    }

    /// Whether the callee may read through it, and write. Code that hdd lacks goes by the parameter's type.
    fn use_of_argument(&mut self, unit: UnitId, call: &Call, index: usize, depth: usize) -> (bool, bool) {
        let Callee::Direct(name) = call.callee else { return (true, true) };
        match (call.signature.parameters[index], self.program.resolve(unit, name)) {
            (Shape::Aggregate { .. }, _) | (Shape::Pointer { to_const: true, .. }, None) => (true, false),
            (_, None) => (false, true),
            (_, Some((unit, Definition::Function(callee))))
                if depth < CALLS_FOLLOWED
                    && index < callee.signature.parameters.len()
                    && callee.linkage != Linkage::Weak
                    && !matches!(self.known.get(&(unit, callee.name)), Some(None)) =>
            {
                let (uses, parameter) = (self.uses_in(unit, &callee, depth + 1), Reg(index as u32));
                (uses.read.contains(&parameter), uses.written.contains(&parameter))
            }
            _ => (true, true),
        }
    }
}
