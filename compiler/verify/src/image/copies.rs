//! Copies of an entry that run outside every entry. A compiler makes them by inlining and cloning, and a proof
//! of the entry's own code says nothing about them.

use std::collections::{BTreeMap, BTreeSet};

use iced_x86::{Instruction, OpKind};

use super::{Image, Line, Symbol, source_name};

pub struct UncheckedCopy {
    pub kind: CopyKind,
    /// One of its instructions, or the start of the function that may hold it.
    pub address: u64,
    /// The call that was inlined, if that is known.
    pub call: Option<Line>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CopyKind {
    Inlined,
    /// A function such as `entry.constprop.0`.
    Clone,
    /// No debug info tells, but the code has fewer calls of the entry than its source.
    MissingCall,
}

/// The functions of an object by their addresses, and how they refer to each other.
pub struct CallGraph<'a> {
    image: &'a Image,
    entries: BTreeSet<u64>,
    functions: BTreeMap<u64, Function<'a>>,
}

struct Function<'a> {
    symbol: &'a Symbol,
    is_external: bool,
    /// The target of each direct call and jump that leaves it.
    calls: Vec<u64>,
    /// The functions whose addresses it takes.
    mentions: Vec<u64>,
}

impl<'a> CallGraph<'a> {
    pub fn new(image: &'a Image, entries: &[&str]) -> CallGraph<'a> {
        let mut functions = BTreeMap::new();
        for symbol in image.symbols.iter().filter(|it| it.size > 0 && image.is_code(it.address)) {
            let function = functions.entry(symbol.address).or_insert_with(|| Function::new(image, symbol));
            function.is_external |= !symbol.is_local;
        }
        let entries = image.symbols.iter().filter(|it| entries.contains(&it.name.as_str())).map(|it| it.address);
        CallGraph { image, entries: entries.collect(), functions }
    }

    /// `source_calls` counts the calls of the entry in a function of the source and in the helpers that it calls.
    pub fn copies(&self, entry: &str, source_calls: impl Fn(&str) -> usize) -> Vec<UncheckedCopy> {
        let (debug, roots) = (&self.image.debug, self.roots());
        let unchecked = self.reached_from(roots.clone());
        let mut copies = BTreeMap::new();
        for &address in unchecked.iter().filter(|it| source_name(&self.functions[it].symbol.name) == entry) {
            copies.insert(address, UncheckedCopy { kind: CopyKind::Clone, address, call: None });
        }
        for inlined in debug.inlined.iter().filter(|inlined| inlined.function == entry) {
            let host = self.image.symbol_at(inlined.address).map(|symbol| symbol.address);
            if let Some(host) = host.filter(|host| unchecked.contains(host)) {
                let copy = UncheckedCopy { kind: CopyKind::Inlined, address: inlined.address, call: inlined.call };
                copies.entry(host).or_insert(copy);
            }
        }
        if !copies.is_empty() {
            return copies.into_values().collect();
        }
        let lacks_call = |&root: &u64| {
            let expected = source_calls(&self.functions[&root].symbol.name);
            expected > 0 && self.calls_of(entry, root).is_some_and(|count| count < expected)
        };
        let suspects = roots.into_iter().filter(|&root| !debug.describes(root)).filter(lacks_call);
        suspects.map(|address| UncheckedCopy { kind: CopyKind::MissingCall, address, call: None }).collect()
    }

    /// The functions with no contract that other objects, or pointers in data, can call.
    fn roots(&self) -> Vec<u64> {
        let referred: BTreeSet<u64> = self.functions.values().flat_map(Function::references).collect();
        let is_root = |address: &u64, function: &Function<'_>| {
            function.is_external || !referred.contains(address) && !function.symbol.name.contains(".cold")
        };
        let roots = self.functions.iter().filter(|(address, it)| is_root(address, it)).map(|(&address, _)| address);
        roots.filter(|address| !self.entries.contains(address)).collect()
    }

    /// Without passing through an entry.
    fn reached_from(&self, mut pending: Vec<u64>) -> BTreeSet<u64> {
        let mut reached = BTreeSet::new();
        while let Some(address) = pending.pop() {
            if let Some(function) = self.functions.get(&address)
                && !self.entries.contains(&address)
                && reached.insert(address)
            {
                pending.extend(function.references());
            }
        }
        reached
    }

    /// `None` if its address is taken, since that may serve any number of calls.
    fn calls_of(&self, entry: &str, root: u64) -> Option<usize> {
        let is_entry = |address: &&u64| self.image.names_at(**address).any(|symbol| symbol.name == entry);
        self.reached_from(vec![root]).iter().map(|address| &self.functions[address]).try_fold(0, |count, function| {
            let is_direct = !function.mentions.iter().any(|it| is_entry(&it));
            is_direct.then(|| count + function.calls.iter().filter(is_entry).count())
        })
    }
}

impl<'a> Function<'a> {
    fn new(image: &Image, symbol: &'a Symbol) -> Function<'a> {
        let mut function = Function { symbol, is_external: false, calls: Vec::new(), mentions: Vec::new() };
        let other = |address| {
            let start = image.symbol_at(address).filter(|_| image.is_code(address))?.address;
            (start != symbol.address).then_some(start)
        };
        let instructions = std::iter::successors(image.decode(symbol.address), |last| image.decode(last.next_ip()));
        for instruction in instructions.take_while(|it| it.ip() - symbol.address < symbol.size) {
            function.calls.extend(other(instruction.near_branch_target()));
            function.mentions.extend(mentioned(image, &instruction).and_then(other));
        }
        function
    }

    fn references(&self) -> impl Iterator<Item = u64> {
        self.calls.iter().chain(&self.mentions).copied()
    }
}

/// The address that an instruction computes, or loads from a constant pointer.
fn mentioned(image: &Image, instruction: &Instruction) -> Option<u64> {
    if instruction.is_ip_rel_memory_operand() {
        let address = instruction.memory_displacement64();
        return Some(image.pointer_at(address).map_or(address, |(_, target)| target));
    }
    let is_wide = |kind| matches!(kind, OpKind::Immediate32 | OpKind::Immediate32to64 | OpKind::Immediate64);
    let index = instruction.op_kinds().position(is_wide).filter(|_| image.is_fixed)?;
    Some(instruction.immediate(index as u32))
}
