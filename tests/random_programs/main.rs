//! Seeded random programs through the protected back end: gcc judges the results, and leaksim the leaks.
//! `HDD_SEEDS=N` tries N seeds instead of the few that the test suite does.

mod gadgets;
mod plain;
#[path = "../support/mod.rs"]
mod support;

use support::Project;

fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("HDD_SEEDS").map_or(default, |count| count.parse().unwrap())
}

/// Keeps the program for whoever has to look at it.
struct Evidence<'a>(&'a str, u64);

impl Drop for Evidence<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("random-{}.c", self.1));
            std::fs::write(&path, self.0).unwrap();
            eprintln!("the program is in {}", path.display());
        }
    }
}

fn flags(seed: u64) -> Vec<&'static str> {
    let mut flags = vec!["--model", ["memory", "bus", "register"][seed as usize % 3]];
    if seed % 2 == 1 && is_x86_feature_detected!("bmi2") {
        flags.push("-march=haswell");
    }
    flags
}

#[test]
fn random_programs_compute_what_gcc_computes() {
    for seed in seeds(6) {
        let (source, driver) = plain::program(seed);
        let _evidence = Evidence(&source, seed);
        let project = Project::with(&[("random.c", &source), ("driver.c", &driver)]);
        let expected = project.link_and_run(&["-w", "-fwrapv", "driver.c", "random.c"]);
        assert_eq!(expected.lines().count(), plain::FUNCTIONS);
        let build =
            [&["build", "random.c", "--allow-ukd", "--rules", "paper", "--format", "short"], &flags(seed)[..]].concat();
        for (extra, output) in [(None, "random.o"), (Some("--no-mitigate"), "random.o"), (Some("-S"), "random.s")] {
            project.hdd(&[&build, extra.as_slice(), &["-o", output]].concat()).succeeds();
            assert_eq!(project.link_and_run(&["driver.c", output]), expected, "seed {seed}, {extra:?}");
        }
    }
}

#[test]
fn the_comparison_with_gcc_can_fail() {
    let (source, driver) = plain::program(0);
    let project = Project::with(&[
        ("random.c", &source),
        ("other.c", &source.replace(" * 3ull", " * 5ull")),
        ("driver.c", &driver),
    ]);
    project.hdd(&["build", "other.c", "--allow-ukd", "--rules", "paper", "-o", "other.o"]).succeeds();
    assert_ne!(
        project.link_and_run(&["driver.c", "other.o"]),
        project.link_and_run(&["-w", "-fwrapv", "driver.c", "random.c"])
    );
}

#[test]
fn random_gadget_circuits_do_not_leak() {
    let mut leaks_without_mitigation = 0;
    for seed in seeds(6) {
        let source = gadgets::circuit(seed);
        let _evidence = Evidence(&source, seed);
        let project = Project::with(&[("circuit.c", &source)]);
        // leaksim's emulator has no BMI.
        let model = ["memory", "bus"][seed as usize % 2];
        let simulate =
            [&["circuit.c", "circuit.o", "--traces", "150"][..], if model == "bus" { &["--bus"] } else { &[] }]
                .concat();
        project.hdd(&["build", "circuit.c", "--model", model, "-o", "circuit.o"]).succeeds();
        project.leaksim(&simulate).succeeds();
        if leaks_without_mitigation == 0 {
            project.hdd(&["build", "circuit.c", "--no-mitigate", "-o", "circuit.o"]).succeeds();
            leaks_without_mitigation += usize::from(project.leaksim(&simulate).status == 1);
        }
    }
    assert!(leaks_without_mitigation > 0);
}
