//! hdd's builds with one thing changed. Wherever leaksim finds a leak, `verify` must fail.

use fastrand::Rng;

use crate::{diagnostics, is_full, is_long, missed, programs, simulate, verify};

const REGISTERS: [[&str; 4]; 9] = [
    ["%rax", "%eax", "%ax", "%al"],
    ["%rcx", "%ecx", "%cx", "%cl"],
    ["%rdx", "%edx", "%dx", "%dl"],
    ["%rsi", "%esi", "%si", "%sil"],
    ["%rdi", "%edi", "%di", "%dil"],
    ["%r8", "%r8d", "%r8w", "%r8b"],
    ["%r9", "%r9d", "%r9w", "%r9b"],
    ["%r10", "%r10d", "%r10w", "%r10b"],
    ["%r11", "%r11d", "%r11w", "%r11b"],
];

const QUICK: [&str; 3] = ["swap_shares.c", "isw_and.c", "masked_xor.c"];

/// The number of a line, and what takes its place.
type Mutation = (usize, String);

#[test]
fn a_removed_clear_is_found() {
    assert_mutants_fail(|lines, _| {
        let is_clear = |line: &str| match words(line)[..] {
            [mnemonic, from, to] => {
                mnemonic.starts_with("xor") && from == to || mnemonic.starts_with("mov") && is_zero(from)
            }
            _ => false,
        };
        (0..lines.len()).filter(|&at| is_clear(lines[at])).map(|at| (at, String::new())).collect()
    });
}

#[test]
fn a_changed_register_is_found() {
    assert_mutants_fail(|lines, rng| {
        let mut mutations = Vec::new();
        for (at, line) in lines.iter().enumerate() {
            let [mnemonic, from, to] = words(line)[..] else { continue };
            let mut other = |operand: &str| {
                let size = REGISTERS.iter().find_map(|names| names.iter().position(|&name| name == operand))?;
                Some(rng.choice(REGISTERS)?[size]).filter(|&other| other != operand)
            };
            // A count can only be in %cl.
            let source = other(from).filter(|_| from != "%cl");
            mutations.extend(source.map(|from| (at, format!("{mnemonic} {from}, {to}"))));
            mutations.extend(other(to).map(|to| (at, format!("{mnemonic} {from}, {to}"))));
        }
        mutations
    });
}

/// Most clears are those at the entry and the exit, and leaksim's caller leaves them little to do.
fn is_between_values(lines: &[&str], at: usize) -> bool {
    let [_, _, to] = words(lines[at])[..] else { return false };
    let names = REGISTERS.iter().find(|names| names.contains(&to)).map_or(vec![to], |names| names.to_vec());
    let writes = |line: &&str| words(line).last().is_some_and(|last| names.contains(last));
    (to.contains('(') || lines[..at].iter().any(writes)) && lines[at + 1..].iter().any(writes)
}

fn is_zero(operand: &str) -> bool {
    operand == "$0" || operand == "$0x0"
}

/// The mnemonic and the operands.
fn words(line: &str) -> Vec<&str> {
    let code = line.split('#').next().unwrap().trim();
    code.split_once([' ', '\t'])
        .map_or(Vec::new(), |(first, rest)| [first].into_iter().chain(rest.trim().split(", ")).collect())
}

fn assert_mutants_fail(mutate: fn(&[&str], &mut Rng) -> Vec<Mutation>) {
    let (project, names) = programs(&["tests/cases", "examples"]);
    let names = names.iter().filter(|name| is_full() || QUICK.contains(&name.as_str()));
    let builds = names.flat_map(|name| ["memory", "bus"].map(|model| (name, model)));
    let (mut rng, mut failures, mut counts) = (Rng::with_seed(1), Vec::new(), [0; 3]);
    for (name, model) in builds {
        let listing = project.hdd(&["build", name, "--model", model, "-S", "-o", "-"]).succeeds().stdout;
        let lines: Vec<&str> = listing.lines().collect();
        let mut mutations = mutate(&lines, &mut rng);
        rng.shuffle(&mut mutations);
        mutations.sort_by_key(|&(at, _)| !is_between_values(&lines, at));
        mutations.truncate(if is_long(name) { 2 } else { 6 });
        for (at, replacement) in mutations {
            project.write("tested.s", [&lines[..at], &[&replacement], &lines[at + 1..], &[""]].concat().join("\n"));
            project.gcc(&["-c", "tested.s"]).succeeds();
            let flags = if model == "bus" { &["--any-result", "--bus"][..] } else { &["--any-result"] };
            let leaks = simulate(&project, name, flags).unwrap_or_default();
            let (status, report) = verify(&project, name, model);
            // A changed pointer may end the run with status 2, before the leak.
            let is_missed = status < 2 && !missed(&leaks, &report).is_empty();
            if is_missed || diagnostics(&report).iter().any(|it| it["code"] == "internal") {
                failures.push(format!("{name} {model}, line {at}: `{}` to `{replacement}`: {leaks:?}", lines[at]));
            }
            counts = [counts[0] + 1, counts[1] + usize::from(!leaks.is_empty()), counts[2] + usize::from(status != 0)];
        }
    }
    println!("{} mutants, {} leak in leaksim, {} fail in verify", counts[0], counts[1], counts[2]);
    assert!(failures.is_empty(), "{failures:#?}");
    assert!(counts[1] > 0);
}
