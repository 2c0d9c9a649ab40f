//! A clause applies exactly where it stands, or is an error.
//!
//! Each input is a C file, or a directory whose `main.c` is checked. `//~ CODE`, or `#~ CODE` in TOML,
//! expects a diagnostic on its line. Any other diagnostic fails the test, but for those of pairs.

use std::path::Path;

use crate::support::{Project, repository};

const INPUTS: &str = "tests/faults/clauses";

#[test]
fn every_input_gets_the_diagnostics_that_it_expects() {
    let mut failures = Vec::new();
    for entry in repository(INPUTS).read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let project = project(&name);
        let report = project.hdd_json(&["check", "main.c"]);
        let diagnostics = report["diagnostics"].as_array().unwrap();
        let show = |it: &serde_json::Value| format!("{}:{} {}", it["file"], it["line"], it["code"]).replace('"', "");
        let mut found: Vec<String> = diagnostics.iter().map(show).filter(|it| !it.contains(" hd-")).collect();
        let mut expected = expectations(project.root());
        found.sort();
        expected.sort();
        if found != expected {
            failures.push(format!("{name}:\n  expected {expected:?}\n     found {found:?}"));
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

#[test]
fn a_table_that_only_a_source_declares_is_built_in() {
    for name in ["global_in_sources_cannot_be_named", "valid_name_called_misspelling"] {
        let project = project(name);
        project.hdd(&["build", "main.c"]).succeeds();
        project.shell("nm -u main.o | grep -E 'doubling|tinverse'");
    }
}

#[test]
fn a_clause_that_disagrees_with_another_file_says_where_that_is() {
    project("sources_disagree").hdd(&["check", "main.c"]).exits(2).says("disagree about `key[0]`").says("hdd.toml:2");
}

#[test]
fn a_misspelt_name_gets_its_suggestion_from_the_sources() {
    project("faults_in_sources").hdd(&["check", "main.c"]).exits(2).says("did you mean `table`?");
}

#[test]
fn a_clause_that_joins_a_parameter_to_a_global_of_a_source_says_what_it_needs() {
    let project = project("global_in_sources_cannot_be_named");
    project.edit("hdd.toml", "s[0] ^ s[1]", "s[0] ^ doubling[0]");
    project.hdd(&["check", "main.c"]).exits(2).says("only `tables.c` declares it");
}

fn project(name: &str) -> Project {
    let path = format!("{INPUTS}/{name}");
    match std::fs::read_to_string(repository(&path)) {
        Ok(text) => Project::with(&[("main.c", &text)]),
        Err(_) => Project::with_copies(&[&path]),
    }
}

fn expectations(directory: &Path) -> Vec<String> {
    let mut expected = Vec::new();
    for entry in directory.read_dir().unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
        for (text, line) in std::fs::read_to_string(entry.path()).unwrap().lines().zip(1..) {
            let codes = text.split_once("//~").or(text.split_once("#~")).map_or("", |(_, codes)| codes);
            expected
                .extend(codes.split_whitespace().map(|code| format!("{}:{line} {code}", entry.file_name().display())));
        }
    }
    expected
}
