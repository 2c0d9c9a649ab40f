//! Whether an object leaks, by `hdd verify` and by leaksim.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::batch::{Batch, Complaint, Complaints, seed_of_entry, sift};
use crate::program::{INCLUDES, Program};
use crate::truth::Truth;

/// Enough, since a secret of a few bits is not drowned by the rest of its word.
const TRACES: &str = "60";

pub fn verify(batch: &Batch, programs: &[&Program], object: &str) -> Complaints {
    batch.hdd(programs, &["verify", object, "--source"])
}

/// leaksim needs one path through the code, and has no device that changes between two reads.
pub fn can_simulate(program: &Program, truth: &Truth) -> bool {
    program.generator_reads <= 1 && matches!(truth, Truth::Safe { masks_decide_a_branch: false, .. })
}

pub fn simulate(batch: &Batch, programs: &[&Program], truths: &BTreeMap<u64, Truth>, object: &str) -> Complaints {
    let project = &batch.project;
    // leaksim takes every global from the object that it tests.
    project.gcc(&["-r", "variables.o", "world.o", object, "-o", "linked.o"]).succeeds();
    sift(programs, &|programs| {
        project.write("case.c", case(programs, truths));
        let mut arguments = vec!["case.c", "linked.o", "--traces", TRACES, "--sites", "--any-result"];
        arguments.extend((batch.model == "bus").then_some("--bus"));
        let run = project.leaksim(&arguments);
        assert!(run.status < 2 || run.stderr.contains("emulation"), "leaksim cannot run: {}", run.stderr);
        if run.status > 1 { Err(run.stderr) } else { read_sites(&run.stdout, batch.model) }
    })
}

fn read_sites(sites: &str, model: &str) -> Result<Complaints, String> {
    let mut complaints = Complaints::new();
    let mut elsewhere = None;
    for (kind, site) in sites.lines().filter_map(|line| line.split_once(' ')) {
        if kind == "memory" && model == "register" {
            continue;
        }
        let complaint = Complaint { code: kind.to_owned(), message: format!("at {site}") };
        match seed_of_entry(site.split('+').next().unwrap()) {
            Some(seed) => drop(complaints.entry(seed).or_insert(complaint)),
            None => elsewhere = Some(format!("{kind} at {site}")),
        }
    }
    elsewhere.filter(|_| complaints.is_empty()).map_or(Ok(complaints), Err)
}

/// All the calls are in `call` itself, since leaksim observes every other function.
fn case(programs: &[&Program], truths: &BTreeMap<u64, Truth>) -> String {
    let mut text = format!("{INCLUDES}#include \"simulation.h\"\n");
    let (mut prepare, mut call) = (String::new(), String::new());
    for program in programs {
        let seed = program.seed;
        let Truth::Safe { shown_secrets, .. } = truths[&seed] else { panic!("seed {seed} leaks as written") };
        writeln!(text, "{}{}static struct world world_{seed};", program.declarations, program.description("0"))
            .unwrap();
        writeln!(prepare, "world_{seed} = prepare_program(&program_{seed}, {shown_secrets});").unwrap();
        writeln!(call, "{{ ENTER(world_{seed}); {} }}", program.call.replace("ENTRY", &program.entry())).unwrap();
    }
    text + &format!("void prepare(void) {{\n{prepare}}}\nvoid call(void) {{\n{call}}}\n")
}
