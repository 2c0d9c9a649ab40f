//! Where the arms of a branch meet again, and which registers matter there.
//!
//! Most functions never branch at run time, so all of it is computed on demand. The body's length
//! stands for the exit, and the register after the last for the result.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::cfg::{Callee, Function, Inst, Operand, Reg};

#[derive(Default)]
pub(super) struct Flow {
    predecessors: OnceCell<Vec<SmallVec<[u32; 2]>>>,
    joins: OnceCell<Vec<Option<u32>>>,
    live: OnceCell<FxHashMap<u32, Vec<Reg>>>,
    shared_live: RefCell<FxHashMap<u32, Rc<[Reg]>>>,
}

impl Flow {
    /// The first instruction that every path from `branch` to the exit passes.
    pub fn join(&self, function: &Function, branch: u32) -> u32 {
        self.joins(function)[branch as usize].unwrap_or(function.body.len() as u32)
    }

    pub fn live_registers(&self, function: &Function, join: u32) -> Rc<[Reg]> {
        let live = self.live.get_or_init(|| self.live_at_joins(function));
        self.shared_live
            .borrow_mut()
            .entry(join)
            .or_insert_with(|| live.get(&join).map_or(&[][..], Vec::as_slice).into())
            .clone()
    }

    fn predecessors(&self, function: &Function) -> &[SmallVec<[u32; 2]>] {
        self.predecessors.get_or_init(|| {
            let mut predecessors = vec![SmallVec::new(); function.body.len() + 1];
            for at in 0..function.body.len() as u32 {
                successors(function, at).into_iter().for_each(|next| predecessors[next as usize].push(at));
            }
            predecessors
        })
    }

    /// Immediate post-dominators, by the iteration of Cooper, Harvey and Kennedy.
    fn joins(&self, function: &Function) -> &[Option<u32>] {
        self.joins.get_or_init(|| {
            let order = postorder_from_exit(self.predecessors(function));
            let mut rank = vec![0; function.body.len() + 1];
            order.iter().enumerate().for_each(|(index, &at)| rank[at as usize] = index);
            let mut joins = vec![None; function.body.len() + 1];
            joins[function.body.len()] = Some(function.body.len() as u32);
            let mut has_changed = true;
            while std::mem::take(&mut has_changed) {
                for &at in order.iter().rev().skip(1) {
                    let meet = |mut first: u32, mut second: u32| {
                        while first != second {
                            let lower =
                                if rank[first as usize] < rank[second as usize] { &mut first } else { &mut second };
                            *lower = joins[*lower as usize].expect("its join was found earlier");
                        }
                        first
                    };
                    let join = successors(function, at)
                        .into_iter()
                        .filter(|&next| joins[next as usize].is_some())
                        .reduce(meet);
                    has_changed |= std::mem::replace(&mut joins[at as usize], join) != join;
                }
            }
            joins
        })
    }

    /// Walks back from each register's uses to its definitions.
    fn live_at_joins(&self, function: &Function) -> FxHashMap<u32, Vec<Reg>> {
        let exit = function.body.len() as u32;
        let result = Reg(function.register_count);
        let mut live: FxHashMap<u32, Vec<Reg>> = FxHashMap::default();
        let mut uses = vec![Vec::new(); function.register_count as usize];
        for (at, inst) in (0..).zip(&function.body) {
            if matches!(inst, Inst::Branch { .. }) {
                live.entry(self.join(function, at)).or_default();
            }
            for operand in operands(inst) {
                if let Operand::Reg(reg) = operand {
                    uses[reg.0 as usize].push(at);
                }
            }
        }
        let mut visited_for = vec![result; function.body.len()];
        for (reg, mut pending) in (0..).map(Reg).zip(uses) {
            while let Some(at) = pending.pop() {
                if std::mem::replace(&mut visited_for[at as usize], reg) != reg {
                    live.entry(at).and_modify(|live| live.push(reg));
                    let earlier = self.predecessors(function)[at as usize].iter();
                    pending.extend(earlier.filter(|&&earlier| target(&function.body[earlier as usize]) != Some(reg)));
                }
            }
        }
        live.insert(exit, vec![result]);
        live
    }
}

fn postorder_from_exit(predecessors: &[SmallVec<[u32; 2]>]) -> Vec<u32> {
    let mut is_seen = vec![false; predecessors.len()];
    let mut order = Vec::new();
    let mut stack = vec![(predecessors.len() as u32 - 1, 0)];
    while let Some((at, next)) = stack.pop() {
        let Some(&earlier) = predecessors[at as usize].get(next) else {
            order.push(at);
            continue;
        };
        stack.push((at, next + 1));
        if !std::mem::replace(&mut is_seen[earlier as usize], true) {
            stack.push((earlier, 0));
        }
    }
    order
}

fn successors(function: &Function, at: u32) -> SmallVec<[u32; 2]> {
    match function.body[at as usize] {
        Inst::Jump(target) => smallvec![target],
        Inst::Branch { if_nonzero, if_zero, .. } => smallvec![if_nonzero, if_zero],
        Inst::Return(_) => smallvec![function.body.len() as u32],
        Inst::Trap | Inst::Invalid(_) => smallvec![],
        _ => smallvec![at + 1],
    }
}

fn target(inst: &Inst) -> Option<Reg> {
    match *inst {
        Inst::Copy { to, .. }
        | Inst::Binary { to, .. }
        | Inst::Offset { to, .. }
        | Inst::SlotAddress { to, .. }
        | Inst::SymbolAddress { to, .. }
        | Inst::Allocate { to, .. }
        | Inst::Load { to, .. }
        | Inst::ForgetReg { reg: to, .. } => Some(to),
        Inst::Call(ref call) => call.result,
        _ => None,
    }
}

fn operands(inst: &Inst) -> SmallVec<[Operand; 3]> {
    match *inst {
        Inst::Copy { from: only, .. }
        | Inst::Allocate { size: only, .. }
        | Inst::Load { address: only, .. }
        | Inst::Name { value: only, .. }
        | Inst::Branch { condition: only, .. }
        | Inst::Return(Some(only)) => smallvec![only],
        Inst::Binary { left, right, .. }
        | Inst::Offset { base: left, index: right, .. }
        | Inst::Store { address: left, value: right, .. } => {
            smallvec![left, right]
        }
        Inst::CopyMemory { to, from, size, .. } | Inst::FillMemory { to, byte: from, size } => {
            smallvec![to, from, size]
        }
        Inst::Call(ref call) => {
            let callee = if let Callee::Indirect(callee) = call.callee { Some(callee) } else { None };
            call.arguments.iter().copied().chain(call.result_address).chain(callee).collect()
        }
        _ => smallvec![],
    }
}
