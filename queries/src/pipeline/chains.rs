//! Tells the places in the code apart, whatever loops run them.

use hdd_ir::trace::{Origin, Site, Trace, UnitId};
use hdd_syntax::Symbol;
use rustc_hash::FxHashMap;

/// Numbers the chains of calls, so that the iterations of a loop count as one place.
pub(crate) struct Chains(Vec<u32>);

/// An instruction under one chain of calls.
pub(crate) type CodePlace = (u32, Site);

impl Chains {
    pub fn of(trace: &Trace) -> Chains {
        let mut numbers: FxHashMap<(Option<CodePlace>, UnitId, Symbol), u32> = FxHashMap::default();
        let mut chains = Chains(Vec::with_capacity(trace.frames.len()));
        for frame in &trace.frames {
            let (call, fresh) = (frame.caller.map(|caller| chains.place(caller)), numbers.len() as u32);
            chains.0.push(*numbers.entry((call, frame.unit, frame.function)).or_insert(fresh));
        }
        chains
    }

    pub fn place(&self, origin: Origin) -> CodePlace {
        (self.0[origin.frame as usize], origin.site)
    }
}
