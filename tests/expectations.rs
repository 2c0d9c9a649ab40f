//! Checks each file in `tests/expectations` against its own comments.
//!
//! `//~ RUD`, `//~ SID` or `//~ UKD` gives the types of the line's assignments, in order, and
//! `//~ unmasked` a diagnostic on it. Any other diagnostic fails the test. `//~ flags: …` adds flags.
//! Pairs depend on the allocator, so they count only under `--all-pairs`.

mod support;

use std::path::PathBuf;

use serde_json::Value;
use support::{Project, repository};

#[test]
fn every_file_meets_its_expectations() {
    let mut paths = files_under(repository("tests/expectations"));
    paths.sort();
    assert!(!paths.is_empty());
    let mut failures = Vec::new();
    for path in paths {
        let found = mismatches(&std::fs::read_to_string(&path).unwrap());
        failures.extend(found.iter().map(|mismatch| format!("{}:{mismatch}", path.display())));
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

#[test]
fn a_wrong_or_missing_expectation_fails() {
    let source =
        |comment| format!("// hdd: shares a ^ b\nint f(int a, int b) {{\n int k = a ^ b; {comment}\n return 0; }}");
    assert_eq!(mismatches(&source("//~ UKD unmasked")), [""; 0]);
    for wrong in ["", "//~ UKD", "//~ RUD unmasked", "//~ unmasked unmasked"] {
        assert_eq!(mismatches(&source(wrong)).len(), 1, "{wrong}");
    }
}

/// The examples that `hdd explain CODE` prints: the first must show the code, and the second must not.
#[test]
fn the_example_of_each_code_shows_it_and_its_fix_does_not() {
    for code in hdd_queries::Code::ALL {
        let blocks = code.explanation().split("```c\n").skip(1).map(|block| block.split("```").next().unwrap());
        for (number, source) in blocks.enumerate() {
            let command: &[&str] = if code.name() == "unprotected" { &["build"] } else { &["check", "--all-pairs"] };
            let report = Project::with(&[("a.c", source)]).hdd_json(&[command, &["a.c"]].concat());
            let shows = report["diagnostics"].as_array().unwrap().iter().any(|it| it["code"] == code.name());
            assert_eq!(shows, number == 0, "{source}\n{report:#}");
            assert!(number == 0 || support::errors(&report).is_empty(), "{source}\n{report:#}");
        }
    }
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() {
        path.read_dir().unwrap().flat_map(|it| files_under(it.unwrap().path())).collect()
    } else {
        vec![path]
    }
}

fn mismatches(source: &str) -> Vec<String> {
    let flags: Vec<_> =
        source.lines().filter_map(|line| line.strip_prefix("//~ flags:")).flat_map(str::split_whitespace).collect();
    let report = Project::with(&[("a.c", source)]).hdd_json(&[&["check", "a.c", "--values"], &flags[..]].concat());
    let diagnostics = report["diagnostics"].as_array().unwrap().iter();
    let counts = |it: &&Value| flags.contains(&"--all-pairs") || !it["code"].as_str().unwrap().starts_with("hd-");
    let diagnostics: Vec<_> = diagnostics.filter(counts).collect();
    let functions = report["functions"].as_array().unwrap();
    let values: Vec<_> = functions.iter().flat_map(|function| function["values"].as_array().unwrap()).collect();

    let mut mismatches = Vec::new();
    for (text, line) in source.lines().zip(1..) {
        let comment = text.split_once("//~").map_or("", |(_, comment)| comment);
        let words = comment.split_whitespace().filter(|_| !comment.contains("flags:"));
        let (types, mut codes): (Vec<_>, Vec<_>) = words.partition(|word| ["RUD", "SID", "UKD"].contains(word));
        let on_line = |items: &[&Value], key| -> Vec<String> {
            items.iter().filter(|it| it["line"] == line).map(|it| it[key].as_str().unwrap().to_owned()).collect()
        };
        let (found_types, mut found_codes) = (on_line(&values, "type"), on_line(&diagnostics, "code"));
        codes.sort();
        found_codes.sort();
        if found_codes != codes {
            mismatches.push(format!(
                "{line}: expected {codes:?}, found {found_codes:?}: {:?}",
                on_line(&diagnostics, "message")
            ));
        }
        if !types.is_empty() && found_types != types {
            mismatches.push(format!("{line}: expected {types:?}, found {found_types:?}"));
        }
    }
    mismatches
}
