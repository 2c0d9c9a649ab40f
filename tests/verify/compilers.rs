//! Wherever leaksim finds a leak in a build of gcc or clang, `verify` names the instruction.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::Project;
use crate::{MODELS, diagnostics, is_full, is_long, missed, programs, simulate, site, slice, verify};

#[path = "../random_programs/plain.rs"]
mod plain;

const LEVELS: [&str; 5] = ["-O0", "-O1", "-O2", "-O3", "-Os"];

#[test]
fn every_leak_in_the_cases_is_named() {
    assert_every_leak_is_named("tests/cases", 10);
}

#[test]
fn every_leak_in_the_examples_is_named() {
    assert_every_leak_is_named("examples", 5);
}

#[test]
fn every_leak_in_other_kinds_of_code_is_named() {
    assert_every_leak_is_named("tests/verify/programs", 10);
}

fn assert_every_leak_is_named(directory: &str, count: usize) {
    let (project, names) = programs(&[directory]);
    let builds =
        names.iter().flat_map(|name| ["gcc", "clang"].map(|compiler| LEVELS.map(|level| (name, compiler, level))));
    let is_quick = |&(name, _, level): &(&String, _, _)| !is_long(name) || name != "flat_keccak.c" && level == "-O2";
    let builds = builds.flatten().filter(|build| is_full() || is_quick(build));
    let (mut failures, mut leak_count) = (Vec::new(), 0);
    for (name, compiler, level) in slice(builds.collect(), count) {
        project.run(compiler, &[level, "-g", "-c", name, "-o", "tested.o"]).succeeds();
        let leaks = simulate(&project, name, &["--bus"]).unwrap();
        leak_count += leaks.len();
        for model in MODELS {
            let (status, report) = verify(&project, name, model);
            let missed = missed(&leaks, &report);
            if !missed.is_empty() || status != i32::from(!diagnostics(&report).is_empty()) {
                failures.push(format!("{name} {compiler} {level} {model}: status {status}, missed {missed:?}"));
            }
            if model == "memory" {
                println!("{name} {compiler} {level}: {}", tally(&leaks, &report));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
    assert!(leak_count > 0);
}

/// How many instructions leaksim finds, and what `verify` alone reports.
fn tally(leaks: &[(String, String)], report: &serde_json::Value) -> String {
    let sites: BTreeSet<_> = leaks.iter().filter(|(kind, _)| kind != "bus").map(|(_, site)| site).collect();
    let mut alone = BTreeMap::new();
    for diagnostic in diagnostics(report).iter().filter(|it| !sites.contains(&site(it))) {
        let notes = diagnostic["notes"].to_string();
        let kinds = [("this happens if", "unseen code"), ("`{", "whole vector"), ("witness:", "witness")];
        let kind = kinds.iter().find(|(mark, _)| notes.contains(mark)).map_or("unproven", |(_, kind)| kind);
        *alone.entry(kind).or_insert(0) += 1;
    }
    format!("leaksim {}, verify alone {alone:?}", sites.len())
}

#[test]
fn a_leak_that_is_not_named_would_be_noticed() {
    let project = Project::with_case("swap_shares.c");
    project.shell("gcc -O1 -c swap_shares.c -o tested.o");
    let leaks = simulate(&project, "swap_shares.c", &[]).unwrap();
    let (_, mut report) = verify(&project, "swap_shares.c", "memory");
    assert!(missed(&leaks, &report).is_empty());
    report["diagnostics"].as_array_mut().unwrap().pop();
    assert_eq!(missed(&leaks, &report).len(), 1);
}

#[test]
fn the_usual_flags_change_nothing_that_verify_cannot_follow() {
    const FLAGS: [&str; 6] = [
        "-fPIC -fno-plt",
        "-fno-pie",
        "-fstack-protector-all -D_FORTIFY_SOURCE=2",
        "-fcf-protection -fstack-clash-protection -fno-omit-frame-pointer",
        "-ffunction-sections -fdata-sections -funroll-loops",
        "-mbmi -mbmi2 -mlzcnt -mpopcnt -mmovbe",
    ];
    let (project, names) = programs(&["tests/verify/programs"]);
    let builds = names.iter().flat_map(|name| ["gcc", "clang"].map(|it| FLAGS.map(|flags| (name, it, flags))));
    for (name, compiler, flags) in slice(builds.flatten().collect(), 16) {
        project.shell(&format!("{compiler} -O2 -g {flags} -c {name} -o tested.o"));
        let (status, report) = verify(&project, name, "memory");
        assert!(status < 2, "{name} {compiler} {flags}: {:#}", diagnostics(&report).last().unwrap());
    }
}

#[test]
fn every_instruction_of_random_programs_is_known() {
    let builds = (0..8).flat_map(|seed| ["gcc", "clang"].map(|it| LEVELS.map(|level| (seed, it, level))));
    for (seed, compiler, level) in slice(builds.flatten().collect(), 4) {
        let project = Project::with(&[("random.c", &plain::program(seed).0)]);
        project.run(compiler, &[level, "-fwrapv", "-w", "-c", "random.c"]).succeeds();
        let run = project.hdd(&["verify", "random.o", "--source", "random.c", "--rules", "paper", "--format", "short"]);
        let faults: Vec<_> = run.stderr.lines().filter(|line| line.contains("error[unsupported]")).collect();
        assert!(run.status < 2, "seed {seed} {compiler} {level}: {faults:#?}");
    }
}

#[test]
fn globals_are_found_under_any_compilers_names() {
    let source = "unsigned mode = 1, out;
        // hdd: shares f.key[0] ^ f.key[1]; public mode
        unsigned *f(void) { static unsigned key[2]; if (mode) out = key[0] ^ key[1]; return key; }
        // hdd:
        int main(void) { return mode; }";
    let project = Project::with(&[("globals.c", source)]);
    for compiler in ["gcc", "clang"] {
        project.run(compiler, &["-O1", "-c", "globals.c"]).succeeds();
        let verify = |entry| project.hdd(&["verify", "globals.o", "--source", "globals.c", "--entry", entry]);
        verify("f").exits(1).says("error[unmasked]");
        verify("main").succeeds();
    }
}
