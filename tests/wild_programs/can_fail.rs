//! Each judge is given something that is wrong, and must say so.

use crate::batch::{Batch, Complaints, without};
use crate::program::{Program, source};
use crate::truth::{self, Truth};
use crate::{generate, machine_code, results};

fn programs(count: u64) -> Vec<Program> {
    (0..count).map(generate::program).collect()
}

/// Builds `gcc.o` from a text.
fn build_with_gcc(batch: &Batch, text: &str) {
    batch.project.write("gcc.c", text);
    batch.project.gcc(&["-c", "-w", "-Wno-psabi", "-fwrapv", "-g", "gcc.c"]).succeeds();
}

#[test]
fn enumeration_gives_the_known_truths() {
    let cases: Vec<&str> = include_str!("c/known_truths.c").split("//~ ").skip(1).collect();
    let programs: Vec<Program> = (0..).zip(&cases).map(|(seed, case)| known_twin(seed, case)).collect();
    let programs: Vec<&Program> = programs.iter().collect();
    let truths = truth::enumerate(&Batch::new(&programs, "memory"), &programs, &Complaints::new());
    for (case, truth) in cases.iter().zip(truths.values()) {
        assert_eq!(matches!(truth, Truth::Leaks { .. }), case.starts_with("leaks"), "{case}");
    }
}

fn known_twin(seed: u64, case: &str) -> Program {
    let signature = format!("void entry_{seed}(int b, int a, int d, int c, int r)");
    let cells = [0, 1, 2, 3, 4].map(|index| format!("cells_{seed}[{index}]"));
    let roles = ["MASK", "XOR_SHARE", "MASK", "XOR_SHARE", "MASK"];
    Program {
        seed,
        bits: 2,
        sites: 3,
        declarations: format!("{signature};\n"),
        code: format!("{signature} {{ // {case}}}\n"),
        variables: vec![format!("uint8_t cells_{seed}[5]")],
        inputs: roles.iter().zip(&cells).map(|(role, cell)| format!("{{{role}, &{cell}, 1, 1}}")).collect(),
        call: format!("ENTRY({});", cells.join(", ")),
        ..Program::default()
    }
}

#[test]
fn a_wrong_verdict_is_found() {
    let programs = programs(20);
    let programs: Vec<&Program> = programs.iter().collect();
    let batch = Batch::new(&programs, "memory");
    // Told that the shares are public, hdd passes what leaks.
    let misdeclared: Vec<Program> = programs.iter().map(|&program| with_public_shares(program)).collect();
    let refused = batch.hdd(&misdeclared.iter().collect::<Vec<_>>(), &["check"]);
    assert!(truth::missed_leaks(&truth::enumerate(&batch, &programs, &refused), &refused).len() >= 2);
}

fn with_public_shares(program: &Program) -> Program {
    let change = |line: &str| match line.strip_prefix("// hdd: shares ") {
        Some(sum) => {
            let names: Vec<&str> = sum.trim_start_matches('(').split([' ', ')']).collect();
            format!("// hdd: public {}, {}\n", names[0], names[2])
        }
        None => format!("{line}\n"),
    };
    Program { code: program.code.lines().map(change).collect(), ..program.clone() }
}

#[test]
fn a_wrong_object_is_found() {
    let mut programs = programs(60);
    // Without its trap, a store at an index that is out of range could hit the judge.
    programs.retain(|program| !program.features.contains("public index"));
    let programs: Vec<&Program> = programs.iter().collect();
    let (batch, source) = (Batch::new(&programs, "memory"), source(&programs));
    let differences = |text: &str| -> Vec<String> {
        build_with_gcc(&batch, text);
        results::differences(&batch, &programs, "gcc.o").into_iter().map(|(_, difference)| difference).collect()
    };
    // gcc's own build lacks only the traps.
    let unguarded = differences(&source);
    assert!(!unguarded.is_empty());
    assert!(unguarded.iter().all(|it| it.ends_with("on an input that is out of range")), "{unguarded:?}");
    for (old, new, expected) in [
        (" ^ m", " | m", "it leaves another value in out_"),
        ("(status & ", "(status, status & ", "its foreign calls or device accesses differ"),
        ("out[1] =", "__builtin_trap(); out[1] =", "it traps where gcc's build returns"),
    ] {
        assert!(differences(&source.replace(old, new)).iter().any(|it| it.starts_with(expected)), "{expected}");
    }
}

#[test]
fn a_leaking_object_is_found() {
    let programs = programs(24);
    let programs: Vec<&Program> = programs.iter().collect();
    let batch = Batch::new(&programs, "bus");
    let refused = batch.hdd(&programs, &["build", "--no-mitigate", "-o", "unmitigated.o"]);
    let truths = truth::enumerate(&batch, &programs, &refused);
    let mut built = without(&programs, &refused);
    built.retain(|program| machine_code::can_simulate(program, &truths[&program.seed]));
    let simulated = machine_code::simulate(&batch, &built, &truths, "unmitigated.o");
    let verified = machine_code::verify(&batch, &built, "unmitigated.o");
    assert!(simulated.values().any(|complaint| complaint.code == "bus"), "{simulated:?}");
    for seed in simulated.keys() {
        assert!(verified.get(seed).is_some_and(|it| it.code.starts_with("hd-")), "seed {seed}: {verified:?}");
    }
}
