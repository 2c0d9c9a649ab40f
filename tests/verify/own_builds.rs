//! hdd's own builds pass under the model that they were built for.

use crate::support::Project;
use crate::{MODELS, is_full, programs, simulate, slice, verify};

#[path = "../random_programs/gadgets.rs"]
mod gadgets;

#[track_caller]
fn assert_passes(project: &Project, name: &str, model: &str, flags: &[&str]) {
    project.hdd(&[&["build", name, "--model", model, "-g", "-o", "tested.o"], flags].concat()).succeeds();
    let (status, report) = verify(project, name, model);
    // A note would tell of a register or a slot that is not wiped.
    assert!(status == 0 && report["notes"].is_null(), "{name} {model} {flags:?}: {report:#}");
    let functions = report["functions"].as_array().unwrap();
    assert!(functions.iter().any(|it| it["counts"]["RUD"] != 0 || it["counts"]["SID"] != 0), "{name}: {report:#}");
}

#[test]
fn every_case_and_example_passes_under_each_model() {
    let (project, names) = programs(&["tests/cases", "examples", "tests/verify/programs"]);
    for name in &names {
        MODELS.iter().for_each(|model| assert_passes(&project, name, model, &[]));
        assert_passes(&project, name, "memory", &["-march=haswell"]);
    }
}

#[test]
fn random_circuits_pass() {
    for seed in 0..if is_full() { 96 } else { 6 } {
        let project = Project::with(&[("circuit.c", &gadgets::circuit(seed))]);
        assert_passes(&project, "circuit.c", MODELS[seed as usize % 3], &[]);
    }
}

/// `tests/cases.rs` does the same for the cases.
#[test]
fn builds_for_the_bus_pass_leaksim() {
    let (project, names) = programs(&["examples", "tests/verify/programs"]);
    for name in slice(names, 5) {
        project.hdd(&["build", &name, "--model", "bus", "-o", "tested.o"]).succeeds();
        assert_eq!(simulate(&project, &name, &["--bus"]), Some(Vec::new()), "{name}");
    }
}

#[test]
fn on_the_bus_a_load_moves_before_a_dummy_access_is_added() {
    for (mask, parameter, dummy_count) in [("*r", "const int *r", 0), ("r", "int r", 1)] {
        let body = format!("int low = a[0] & 0xffff, high = a[1] & ~0xffff; return (low | high) ^ {mask};");
        let source = format!("// hdd: shares a[0] ^ a[1]; random r\nint f(const int a[2], {parameter}) {{ {body} }}");
        let project = Project::with(&[("f.c", &source)]);
        assert_passes(&project, "f.c", "bus", &[]);
        let pairs = |model| project.hdd_json(&["check", "f.c", "--model", model])["functions"][0]["counts"].clone();
        assert_eq!([&pairs("memory")["hd_double"], &pairs("bus")["hd_double"]], [0, 1]);
        let report = project.hdd_json(&["build", "f.c", "--model", "bus"]);
        assert_eq!(report["functions"][0]["built"]["clears"], dummy_count);
    }
}

#[test]
fn a_build_for_a_weaker_model_fails_under_a_stronger_one() {
    let project = Project::with_case("swap_shares.c");
    for models in MODELS.windows(2) {
        project.hdd(&["build", "swap_shares.c", "--model", models[0], "-o", "tested.o"]).succeeds();
        assert_eq!(verify(&project, "swap_shares.c", models[1]).0, 1);
        assert!(simulate(&project, "swap_shares.c", &["--bus"]).unwrap().iter().any(|(kind, _)| kind == models[1]));
    }
}

#[test]
fn hdd_passes_with_an_allow_and_with_a_secret_in_a_register() {
    let source = "// hdd: shares a ^ b
        unsigned open(unsigned a, unsigned b) {
            return a ^ b; // hdd: allow it is published
        }
        // hdd: secret key; random m, n
        unsigned mask(unsigned key, unsigned m, unsigned n) { return (key ^ m) & (key ^ n); }";
    Project::with(&[("a.c", source)]).shell("$HDD build a.c && $HDD verify a.o --source a.c");
}
