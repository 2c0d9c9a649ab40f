//! Seeded masked entries in the less tame parts of C. `hdd check` must refuse each that leaks, and what `hdd build`
//! makes of the others must behave as gcc's build does, pass `hdd verify`, and be clean in leaksim.
//!
//! `HDD_SEEDS=N` tries N seeds instead of the few that the test suite does, from `HDD_FIRST_SEED` on.
//! `HDD_BINARY` names another hdd to test.
//! `-- --nocapture` prints the counts, and the program if there is one seed.

mod batch;
mod can_fail;
mod generate;
mod machine_code;
mod program;
mod report;
mod results;
#[path = "../support/mod.rs"]
mod support;
mod truth;

use std::sync::Mutex;

use batch::{Batch, without};
use program::Program;
use report::Report;
use truth::Truth;

const MODELS: [&str; 3] = ["memory", "bus", "register"];
const BATCH_SIZE: usize = 250;

#[test]
fn no_leak_is_missed_and_no_build_is_wrong() {
    let setting = |name, default| std::env::var(name).map_or(default, |number| number.parse::<u64>().unwrap());
    let (first, count) = (setting("HDD_FIRST_SEED", 0), setting("HDD_SEEDS", 420));
    if count == 1 {
        println!("{}", program::source(&[&generate::program(first)]));
    }
    let seeds: Vec<u64> = (first..first + count).collect();
    let batches = Mutex::new(seeds.chunks(BATCH_SIZE * MODELS.len()).flat_map(|seeds| MODELS.map(|it| (seeds, it))));
    let next_batch = || batches.lock().unwrap().next();
    let report = Report::default();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while let Some((seeds, model)) = next_batch() {
                    let seeds = seeds.iter().filter(|&&seed| model_of(seed) == model);
                    let programs: Vec<Program> = seeds.map(|&seed| generate::program(seed)).collect();
                    judge(&programs.iter().collect::<Vec<_>>(), model, &report);
                }
            });
        }
    });
    println!("{report}");
    assert_eq!(report.findings(), 0, "`HDD_FIRST_SEED=SEED HDD_SEEDS=1` repeats a finding");
    if count >= 100 {
        assert!(report.total("leak") >= count / 8, "too few programs leak to test `check`");
        assert!(report.total("simulated") >= count / 4, "too few programs are accepted to test `build`");
    }
}

fn model_of(seed: u64) -> &'static str {
    MODELS[seed as usize % MODELS.len()]
}

fn judge(programs: &[&Program], model: &'static str, report: &Report) {
    if programs.is_empty() {
        return;
    }
    let find = |kind, seed, detail: &str| {
        report.find(kind, programs.iter().find(|program| program.seed == seed).unwrap(), model, detail);
    };
    let batch = Batch::new(programs, model);
    let refused = batch.hdd(programs, &["check"]);
    let truths = truth::enumerate(&batch, programs, &refused);
    for (seed, statement) in truth::missed_leaks(&truths, &refused) {
        find("missed leak", seed, &statement);
    }

    let (safe, leaking): (Vec<_>, Vec<_>) =
        programs.iter().partition(|it| matches!(truths[&it.seed], Truth::Safe { .. }));
    let accepted = without(&safe, &refused);
    let unbuilt = batch.hdd(&accepted, &["build", "-o", "entries.o"]);
    let built = without(&accepted, &unbuilt);
    for (column, programs) in report::COLUMNS.into_iter().zip([programs, &leaking, &safe, &accepted, &built]) {
        report.count(column, programs);
    }
    for (command, complaints) in [("check", &refused), ("build", &unbuilt)] {
        for (&seed, complaint) in complaints {
            if ["crash", "internal"].contains(&complaint.code.as_str()) {
                find("crash", seed, &complaint.message);
            } else if matches!(truths[&seed], Truth::Safe { .. }) {
                report.refusal(command, &complaint.code, seed);
            }
        }
    }
    if built.is_empty() {
        return;
    }

    let mut simulated = built.clone();
    simulated.retain(|program| machine_code::can_simulate(program, &truths[&program.seed]));
    for (seed, difference) in results::differences(&batch, &built, "entries.o") {
        find("wrong result", seed, &difference);
        simulated.retain(|program| program.seed != seed);
    }
    report.count("simulated", &simulated);
    for (seed, complaint) in machine_code::verify(&batch, &built, "entries.o") {
        find("verify", seed, &format!("{}: {}", complaint.code, complaint.message));
    }
    for (seed, complaint) in machine_code::simulate(&batch, &simulated, &truths, "entries.o") {
        find("leaksim", seed, &format!("{} {}", complaint.code, complaint.message));
    }
}
