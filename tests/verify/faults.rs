//! Programs on which `verify` could pass a leak or raise a false alarm, each with the builds to try.
//!
//! A line `//= COMPILER FLAGS | FLAGS OF VERIFY | STATUS | TEXT` in a file of `faults/` builds the file, and expects that
//! status and that text. `hdd` stands for `hdd build`, and a status of `fails` for 1 or 2.

use crate::support::{Project, repository};

#[test]
fn objects_that_differ_from_what_runs() {
    assert_expectations_hold("objects");
}

#[test]
fn values_and_indexes() {
    assert_expectations_hold("values");
}

#[test]
fn memory_that_changes() {
    assert_expectations_hold("changes");
}

#[test]
fn pointers_and_devices() {
    assert_expectations_hold("clauses");
}

#[test]
fn allow() {
    assert_expectations_hold("allow");
}

#[test]
fn a_static_of_another_source_goes_by_its_clause() {
    let project = Project::with_copies(&["tests/verify/faults/sources"]);
    project.shell("gcc -g -c entry.c tables.c && ld -r entry.o tables.o -o joined.o");
    let run = project.hdd(&["verify", "joined.o", "--source", "entry.c"]).exits(1);
    run.says("error[unmasked]").says("`key[0] ^ key[1]`");
    project.edit("tables.c", "share(0) ^ share(1)", "share(0)");
    project.shell("$HDD build entry.c && $HDD verify entry.o --source entry.c");
}

fn assert_expectations_hold(group: &str) {
    let directory = format!("tests/verify/faults/{group}");
    let (project, mut failures) = (Project::with_copies(&[&directory]), Vec::new());
    for entry in std::fs::read_dir(repository(&directory)).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let text = project.read_text(&name);
        let expectations: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("//= ")).collect();
        assert!(!expectations.is_empty(), "{name} expects nothing");
        for expectation in expectations {
            let fields: Vec<_> = expectation.split('|').map(str::trim).chain([""]).collect();
            let [compiler, flags, status, wanted, ..] = fields[..] else { panic!("{name}: `{expectation}`") };
            let compiler = compiler.strip_prefix("hdd").map_or(compiler.to_owned(), |it| format!("$HDD build {it}"));
            project.shell(&format!("{compiler} -c {name} -o tested.o"));
            let arguments = ["verify", "tested.o", "--source", &name].into_iter().chain(flags.split_whitespace());
            let run = project.hdd(&arguments.collect::<Vec<_>>());
            let has_status = run.status.to_string() == status || status == "fails" && matches!(run.status, 1 | 2);
            if !has_status || !run.stderr.contains(wanted) || run.stderr.contains("[internal]") {
                failures.push(format!("{name}: `{expectation}` gives status {}:\n{}", run.status, run.stderr));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
