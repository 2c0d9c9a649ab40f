//! Small functions in assembly, with the expected errors in comments.
//!
//! `=== ENTRY: TITLE` starts a function, and a `ret` is added to it. `#~ CODE` expects an error under every model,
//! and `#~ CODE MODEL` from that model on. Any other error fails the test.

use crate::support::Project;
use crate::{MODELS, diagnostics};

#[test]
fn values() {
    assert_expectations_hold("values.cases");
}

#[test]
fn overwrites() {
    assert_expectations_hold("overwrites.cases");
}

#[test]
fn control_flow() {
    assert_expectations_hold("control.cases");
}

#[test]
fn callers_and_callees() {
    assert_expectations_hold("unseen_code.cases");
}

fn assert_expectations_hold(file: &str) {
    let (project, mut failures) = (Project::with_copies(&["tests/verify/assembly"]), Vec::new());
    for function in project.read_text(file).split("=== ").skip(1) {
        let (title, body) = function.split_once('\n').unwrap();
        let entry = title.split(':').next().unwrap();
        project.write("tested.s", format!(".globl {entry}; {entry}:\n{body}\nret\n"));
        project.gcc(&["-g", "-c", "tested.s"]).succeeds();
        for (rank, model) in MODELS.into_iter().enumerate() {
            let expected = (2..).zip(body.lines()).filter_map(|(number, line)| {
                let mut words = line.split_once("#~")?.1.split_whitespace();
                let code = words.next()?;
                MODELS[..=rank].contains(&words.next().unwrap_or(MODELS[0])).then(|| (number, code.to_owned()))
            });
            let run = project.hdd(&[
                "verify",
                "tested.o",
                "--source",
                "entries.c",
                "--entry",
                entry,
                "--model",
                model,
                "--format",
                "json",
            ]);
            let found: Vec<(u32, String)> = diagnostics(&run.json()).iter().map(line_and_code).collect();
            if !expected.eq(found.iter().cloned()) || (run.status == 0) != found.is_empty() {
                failures.push(format!("{title}, under {model}: status {}, {found:?}", run.status));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

fn line_and_code(diagnostic: &serde_json::Value) -> (u32, String) {
    let (_, line) = diagnostic["notes"][0].as_str().unwrap().split_once("tested.s:").unwrap();
    (line.parse().unwrap(), diagnostic["code"].as_str().unwrap().to_owned())
}
