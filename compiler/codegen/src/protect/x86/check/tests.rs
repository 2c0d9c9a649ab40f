//! The check must pass what the allocator makes, and fail once that is damaged.

use hdd_ir::cfg::Definition;
use hdd_ir::lower::{Module, lower_unit};
use hdd_ir::trace::{Program, Role, UnitId, trace};
use hdd_masking::{Node, ProverOptions};

use super::check;
use crate::protect::x86::inst::{Inst, Operand, Reg};
use crate::protect::{Allocation, Cutter, Model, Options, Region, ViolationKind, allocate};

const SWAP: &str = include_str!("../../../../../../tests/cases/swap_shares.c");
const ISW: &str = include_str!("../../../../../../tests/cases/isw_and.c");
const MULTIPLY: &str = include_str!("../../../../../../tests/cases/gf_multiply.c");
const RAW: &str = include_str!("../../../../../../tests/cases/raw_secret.c");

struct Built {
    region: Region,
    unsafe_nodes: Vec<Node>,
    options: Options,
    allocation: Allocation,
}

impl Built {
    fn new(source: &str, model: Model) -> Built {
        struct OneUnit(Module);
        impl Program for OneUnit {
            fn resolve(&self, from: UnitId, name: hdd_syntax::Symbol) -> Option<(UnitId, Definition)> {
                Some((from, self.0.items[*self.0.index.get(&name)?].definition.clone()))
            }
        }
        let program = OneUnit(lower_unit(&hdd_syntax::parse_text(source), &[]));
        let entry = &program.0.entries[0];
        let trace = trace(&program, entry.name, entry.contract.as_ref().unwrap());
        assert_eq!(trace.problems, []);
        let region = Cutter::new(&trace).regions(0..1).next().unwrap();
        let values = trace.values.iter().zip(region.values.iter());
        let unsafe_nodes: Vec<Node> =
            values.filter(|(value, _)| value.role == Role::RawSecret).map(|(_, &node)| node).collect();
        let options = Options { model, mitigate: true, bmi: false, prover: ProverOptions::default() };
        let allocation = allocate(&region.body, &region.window, &unsafe_nodes, options);
        Built { region, unsafe_nodes, options, allocation }
    }

    fn violations(&self, allocation: &Allocation) -> Vec<ViolationKind> {
        check(&self.region.body, &self.region.window, &self.unsafe_nodes, allocation, self.options)
            .iter()
            .map(|it| it.kind)
            .collect()
    }
}

fn is_repair(inst: Inst) -> bool {
    matches!(inst, Inst::Zero(_) | Inst::Store { from: Operand::Imm(0), .. })
}

#[test]
fn every_instruction_is_needed() {
    let mut repairs = 0;
    for source in [SWAP, ISW, MULTIPLY, RAW] {
        for model in [Model::Memory, Model::Bus] {
            let built = Built::new(source, model);
            assert_eq!(built.violations(&built.allocation), []);
            for (index, instruction) in built.allocation.code.iter().enumerate() {
                let mut damaged = built.allocation.clone();
                damaged.code.remove(index);
                let kinds = built.violations(&damaged);
                if is_repair(instruction.inst) {
                    assert!(!kinds.contains(&ViolationKind::Miscompiled), "{instruction:?}");
                    // The allocator tries less hard to prove a pair than the check does.
                    assert!(!kinds.is_empty() || source != SWAP, "{instruction:?}");
                    repairs += usize::from(!kinds.is_empty());
                } else {
                    assert_ne!(kinds, [], "{instruction:?}");
                }
            }
        }
    }
    assert!(repairs > 30, "{repairs}");
}

#[test]
fn a_wrong_register_is_a_miscompilation() {
    let built = Built::new(MULTIPLY, Model::Memory);
    let mut tried = 0;
    for index in 0..built.allocation.code.len() {
        let mut damaged = built.allocation.clone();
        let Inst::Update { to, .. } = &mut damaged.code[index].inst else { continue };
        *to = Reg(if to.0 == 0 { 1 } else { 0 });
        assert!(built.violations(&damaged).contains(&ViolationKind::Miscompiled), "{:?}", damaged.code[index]);
        tried += 1;
    }
    assert!(tried > 100);
}

#[test]
fn the_unconstrained_allocation_fails() {
    for (source, kind) in [(SWAP, ViolationKind::Pair), (RAW, ViolationKind::Unmasked)] {
        let built = Built::new(source, Model::Memory);
        let leaky =
            allocate(&built.region.body, &built.region.window, &[], Options { mitigate: false, ..built.options });
        assert!(built.violations(&leaky).contains(&kind));
    }
}
