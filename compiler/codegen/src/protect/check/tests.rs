//! The check must pass what the passes make, and fail once that is damaged.

use std::sync::Arc;

use hdd_ir::cfg::Definition;
use hdd_ir::lower::{Module, lower_unit};
use hdd_ir::trace::{Program, Role, UnitId, trace};
use hdd_masking::{Effort, Facts, Node, Op, ProverOptions, Width};

use super::{check, check_frame};
use crate::protect::mir::{Block, Function, Inst, Mem, Opcode, Operand, Reg};
use crate::protect::oracle::Oracle;
use crate::protect::target::{FrameNeeds, members};
use crate::protect::{Cutter, Model, Options, Region, Target, Task, ViolationKind, allocate, draft, protect, repair};

const SWAP: &str = include_str!("../../../../../tests/cases/swap_shares.c");
const ISW: &str = include_str!("../../../../../tests/cases/isw_and.c");
const MULTIPLY: &str = include_str!("../../../../../tests/cases/gf_multiply.c");
const RAW: &str = include_str!("../../../../../tests/cases/raw_secret.c");
const BRANCH: &str = include_str!("../../../../../tests/assembly/branch.c");
const COPY: &str = include_str!("../../../../../tests/assembly/copy_shares.c");

fn options(model: Model) -> Options {
    Options { target: Target::X86_64 { bmi: false }, model, prover: ProverOptions::default() }
}

fn with_task(source: &str, model: Model, test: impl FnOnce(&Task<'_>)) {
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
    let Region { window, values, body, .. } = Cutter::new(&trace).regions(0..1).next().unwrap();
    let values = trace.values.iter().zip(values.iter());
    let raw: Vec<Node> = values.filter(|(value, _)| value.role == Role::RawSecret).map(|(_, &node)| node).collect();
    let facts = || Arc::new(Facts::new(&window));
    test(&Task {
        body: &body,
        window: &window,
        facts: &facts,
        unsafe_nodes: &raw,
        options: options(model),
        dump: None,
    });
}

fn protected(task: &Task<'_>) -> Function {
    let (draft, mut oracle) = (draft(task).unwrap(), Oracle::new(task, &[], &[]));
    let pairs: Vec<_> =
        draft.share.iter().filter(|it| !oracle.proves(it.old, it.new, Effort::Rules)).copied().collect();
    protect(task, &draft, &pairs).unwrap().instructions.unwrap()
}

fn violations(code: &Function, task: &Task<'_>) -> Vec<ViolationKind> {
    let found = check(code, task, Some(&mut Oracle::new(task, &[], &[])));
    found.map_or_else(|it| vec![it], |outcome| outcome.violations).iter().map(|it| it.kind).collect()
}

/// Each instruction but the entry and the ends of blocks.
fn inner_positions(code: &Function) -> Vec<(usize, usize)> {
    let blocks = code.blocks.iter().enumerate();
    blocks
        .flat_map(|(number, block)| (usize::from(number == 0)..block.insts.len() - 1).map(move |index| (number, index)))
        .collect()
}

#[test]
fn every_instruction_is_needed() {
    let mut needed_clears = 0;
    for source in [SWAP, ISW, MULTIPLY, RAW, BRANCH] {
        for model in [Model::Memory, Model::Bus] {
            with_task(source, model, |task| {
                let code = protected(task);
                assert_eq!(violations(&code, task), []);
                for (block, index) in inner_positions(&code) {
                    let mut damaged = code.clone();
                    let removed = damaged.blocks[block].insts.remove(index);
                    let kinds = violations(&damaged, task);
                    if matches!(removed.operands[..], [_, Operand::Imm(0)]) {
                        // The passes try less hard to prove a pair than the check does.
                        assert!(!kinds.is_empty() || source != SWAP, "{removed:?}");
                        needed_clears += usize::from(kinds.contains(&ViolationKind::Pair));
                    } else {
                        // An argument is extended even if only its low bits are read.
                        let is_extension = removed.operands.len() == 2
                            && removed.tied().is_none()
                            && removed.def() == removed.operands[1].reg();
                        assert!(!kinds.is_empty() || is_extension, "{removed:?}");
                    }
                }
            });
        }
    }
    assert!(needed_clears > 30, "{needed_clears}");
}

#[test]
fn a_wrong_register_is_a_miscompilation() {
    with_task(MULTIPLY, Model::Memory, |task| {
        let (code, mut tried) = (protected(task), 0);
        for (block, index) in inner_positions(&code) {
            let mut damaged = code.clone();
            let inst = &mut damaged.blocks[block].insts[index];
            let Some(right) = inst.tied() else { continue };
            let wrong = Reg::physical(u8::from(right.encoding() == 0));
            inst.operands[..2].iter_mut().for_each(|operand| operand.for_each_reg_mut(|reg, _| *reg = wrong));
            assert_eq!(violations(&damaged, task), [ViolationKind::Miscompiled], "instruction {index}");
            tried += 1;
        }
        assert!(tried > 100);
    });
}

#[test]
fn a_branch_to_the_wrong_arm_is_a_miscompilation() {
    with_task(BRANCH, Model::Memory, |task| {
        let mut code = protected(task);
        let Opcode::Branch { then, otherwise, .. } = &mut code.blocks[0].insts.last_mut().unwrap().opcode else {
            panic!("no branch")
        };
        std::mem::swap(then, otherwise);
        assert_eq!(violations(&code, task), [ViolationKind::Miscompiled]);
    });
}

#[test]
fn the_draft_fails() {
    for (source, kind) in [(SWAP, ViolationKind::Pair), (RAW, ViolationKind::Unmasked)] {
        with_task(source, Model::Memory, |task| {
            assert!(violations(&draft(task).unwrap().allocated, task).contains(&kind))
        });
    }
}

/// Copies a word in each of so many rounds, through one register.
fn copying_loop(rounds: i64, task: &Task<'_>) -> Function {
    use crate::protect::mir::{Base, Content, Role, Value};
    let (isa, mut code) = (task.isa(), Function::default());
    let [to, from, zero, count, index, left, word, next, fewer] =
        [(); 9].map(|()| code.add_value(Value::new(Content::Public, Width::W64)));
    let plain = |opcode, operands: &[Operand]| Inst::new(opcode, Width::W64, operands);
    let cell = |base| Mem { base: Base::Reg(base), index: Some((index, 1)), offset: 0 };
    let arrives = |reg, number: usize| Operand::Reg(reg, Role::FixedDef(isa.registers().arguments[number]));
    let head = vec![
        plain(Opcode::Entry, &[arrives(to, 0), arrives(from, 1)]),
        isa.copy(Width::W64, zero, Operand::Imm(0)),
        isa.copy(Width::W64, count, Operand::Imm(rounds)),
        plain(Opcode::Jump(1), &[zero, count].map(Operand::using)),
    ];
    let body = vec![
        isa.copy(Width::W32, word, Operand::Mem(cell(from))),
        isa.store(Width::W32, cell(to), Operand::using(word)),
        isa.address_of(next, Mem::relative(index, 4)),
        isa.address_of(fewer, Mem::relative(left, -1)),
        plain(Opcode::Branch { then: 2, otherwise: 3, join: None }, &[Operand::using(fewer)]),
    ];
    let blocks = [
        (vec![], head),
        (vec![index, left], body),
        (vec![], vec![plain(Opcode::Jump(1), &[next, fewer].map(Operand::using))]),
        (vec![], vec![plain(Opcode::Return, &[])]),
    ];
    code.blocks.extend(blocks.map(|(parameters, insts)| Block { parameters, insts }));
    allocate::allocate(code, task).unwrap()
}

#[test]
fn a_loop_is_checked_and_repaired_over_its_back_edge() {
    with_task(COPY, Model::Memory, |task| {
        for wrong_count in [0, 3, 5] {
            assert_eq!(violations(&copying_loop(wrong_count, task), task), [ViolationKind::Miscompiled]);
        }
        let code = copying_loop(4, task);
        let (repaired, repairs) = repair::repair(code.clone(), task, Some(&mut Oracle::new(task, &[], &[]))).unwrap();
        assert!(violations(&code, task).contains(&ViolationKind::Pair));
        assert_eq!((repairs.clear_count, repairs.pairs.len()), (1, 2));
        assert_eq!(violations(&repaired, task), []);
    });
}

#[test]
fn every_instruction_of_the_frame_is_needed() {
    let options = options(Model::Bus);
    let (isa, saved) = (options.target.isa(), options.target.isa().registers().callee_saved);
    let needs = FrameNeeds {
        saved,
        slot_count: 3,
        local_bytes: 9000,
        outgoing_bytes: 24,
        is_addressed: true,
        makes_calls: true,
        model: options.model,
    };
    let frame = || isa.frame(&needs);
    assert_eq!(check_frame(&frame(), &needs, options), Ok(()));
    let is_probe = |inst: &Inst| inst.operands.is_empty();
    for index in 0..frame().prologue.len() {
        let mut damaged = frame();
        let (removed, _) = damaged.prologue.remove(index);
        // The probe's own store also takes the last saved register off the bus.
        let is_last_zero =
            removed.memory().is_some() && damaged.prologue.get(index + 1).is_some_and(|it| is_probe(&it.0));
        assert!(check_frame(&damaged, &needs, options).is_err() || is_last_zero, "{removed:?}");
    }
    for index in 0..frame().epilogue.len() {
        let mut damaged = frame();
        let (removed, _) = damaged.epilogue.remove(index);
        assert!(check_frame(&damaged, &needs, options).is_err(), "{removed:?}");
    }
    for larger in [
        FrameNeeds { slot_count: 6, ..needs },
        FrameNeeds { local_bytes: 9100, ..needs },
        FrameNeeds { outgoing_bytes: 32, ..needs },
    ] {
        assert!(check_frame(&frame(), &larger, options).is_err());
    }
    let fewer = FrameNeeds { saved: saved & !(1 << members(saved).last().unwrap()), ..needs };
    assert!(check_frame(&isa.frame(&fewer), &needs, options).is_err());
}

/// The rules of the terms are identities: a term built from leaves evaluates as the operations do.
#[test]
fn terms_compute_what_their_operations_do() {
    use crate::protect::replay::{Expr, Meaning, Term, Terms};
    fn evaluate(terms: &Terms, term: Term, leaves: &[(Term, u64)]) -> u64 {
        match terms.expr(term) {
            Expr::Const(value) => value,
            Expr::Binary(op, width, left, right) => {
                op.apply(width, evaluate(terms, left, leaves), evaluate(terms, right, leaves))
            }
            Expr::Splice { high, low, width } => {
                evaluate(terms, high, leaves) & !width.mask() | evaluate(terms, low, leaves)
            }
            _ => leaves.iter().find(|leaf| leaf.0 == term).unwrap().1,
        }
    }
    let mut state = 1u64;
    let mut random = || {
        state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(0x1405_7b7e_f767_814f);
        (state ^ state >> 29).rotate_left(32)
    };
    let ops = [
        Op::Xor,
        Op::And,
        Op::Or,
        Op::Add,
        Op::Sub,
        Op::Mul,
        Op::Shl,
        Op::Shr,
        Op::ShrSigned,
        Op::Rotl,
        Op::SignExtend,
        Op::LessSigned,
    ];
    for _ in 0..3000 {
        let mut terms = Terms::with_capacity(64);
        let leaves = Width::ALL.map(|width| (terms.leaf(Meaning::Public, width), random() & width.mask()));
        let mut known = leaves.to_vec();
        for _ in 0..24 {
            let (op, width) = (
                ops[random() as usize % ops.len()],
                [Width::W32, Width::ALL[random() as usize % 4]][random() as usize % 2],
            );
            let constant = [0, 8, 16, 24, 24, 32, 0xff, 0xffff, 0xffff_ffff, random()][random() as usize % 10];
            let [(left, x), other] = [(); 2].map(|()| known[known.len() - 1 - random() as usize % known.len().min(6)]);
            let (right, y) = if random() % 2 == 0 { other } else { (terms.constant(constant), constant) };
            let (term, value) = if random() % 8 == 0 {
                let low = terms.low(right, width);
                (terms.splice(left, low, width), x & !width.mask() | y & width.mask())
            } else {
                (terms.binary(op, width, left, right), op.apply(width, x, y))
            };
            assert_eq!(evaluate(&terms, term, &leaves), value, "{op:?} {width:?} {x:#x} {y:#x}");
            assert_eq!(value & !terms.bits(term), 0);
            known.push((term, value));
        }
    }
}
