//! What `allow` lets through, what counts as public, and memory that changes.
//! The verdicts on these kinds are in `tests/expectations`; here their builds are run.

use crate::support::{Project, errors};

fn project() -> Project {
    Project::with_copies(&["tests/faults/tracer"])
}

/// What the program prints, which must be the same whether gcc or hdd compiles `sources`. hdd's is left as `program`.
fn agrees_with_gcc(project: &Project, main: &[&str], sources: &[&str]) -> String {
    let expected = project.link_and_run(&[main, sources].concat());
    project.hdd(&[&["build"], sources].concat()).succeeds();
    let objects: Vec<String> = sources.iter().map(|source| source.replace(".c", ".o")).collect();
    let objects: Vec<&str> = objects.iter().map(String::as_str).collect();
    assert_eq!(project.link_and_run(&[main, &objects].concat()), expected);
    expected
}

#[test]
fn overwrites_that_are_easy_to_miss_are_kept_apart() {
    let project = project();
    for case in
        ["masked_index_store_over_public_table.c", "masked_index_store_over_stale_table.c", "shares_under_allow.c"]
    {
        project.hdd(&["build", case, "-o", "case.o"]).succeeds();
        project.leaksim(&[case, "case.o", "--traces", "300"]).succeeds();
        project.hdd(&["build", case, "--no-mitigate", "-o", "case.o"]).succeeds();
        project.leaksim(&[case, "case.o", "--traces", "300"]).exits(1);
    }
}

#[test]
fn whatever_a_clause_fixes_or_bounds_is_guarded() {
    let project = project();
    let sources = [
        "guards.c",
        "public_range_not_trapped_at_runtime_index.c",
        "constant_global_loses_value.c",
        "rng_callback_no_clause.c",
    ];
    let printed = agrees_with_gcc(&project, &["guards_main.c"], &sources);
    assert_eq!(printed, "8 10 204 6 257 5 2 9 fffffffb fffffff8 3\n");
    for broken in 1..=7 {
        project.run(project.path("program"), &[&broken.to_string()]).exits(-1);
    }
}

#[test]
fn a_device_sees_the_accesses_of_the_source_and_no_others() {
    let main = ["devices_main.c", "-no-pie", "-Wl,--defsym=control=0x41100100,--defsym=rng_word=0x41100104"];
    let sources = ["key_register_at_fixed_address.c", "volatile_read_after_write_folded.c", "volatile_generator.c"];
    let printed = agrees_with_gcc(&project(), &main, &sources);
    assert!(printed.starts_with("w4 w8 wc w10 w24 w28 w2c w30 w100 r100 7 r104 r104 "), "{printed}");
}

#[test]
fn hdd_toml_can_publish_an_output_and_the_summary_says_what() {
    let project = Project::with_copies(&["tests/faults/tracer/no_allow_from_toml"]);
    project.hdd(&["build", "lib.c"]).succeeds();
    project.hdd(&["check", "lib.c"]).succeeds().says("hdd.toml:2: `allow` lets through `s[0] ^ s[1]`");
    let allow = &project.hdd_json(&["check", "lib.c"])["functions"][0]["allows"][0];
    assert_eq!([&allow["line"], &allow["unmasked"][0]["line"], &allow["unmasked"][0]["count"]], [2, 2, 1]);
    project.edit("hdd.toml", "open_word()", "open_wrod()");
    let report = project.hdd_json(&["check", "lib.c"]);
    assert_eq!(errors(&report), [("unmasked", 2)]);
    assert!(report.to_string().contains("unused-allow"));
}

#[test]
fn an_overrun_is_not_blamed_on_the_contract() {
    let project = Project::with_copies(&["tests/expectations/public"]);
    project.hdd(&["check", "overrun_blamed_on_contract.c"]).exits(2).says("may run past the end of `key[0]`");
}

#[test]
fn an_uncovered_bit_field_is_named() {
    project().hdd(&["check", "uncovered_bit_fields.c"]).exits(2).says("`a->key` is read").says("`b->flag` is read");
}

#[test]
fn a_global_loop_counter_is_guarded() {
    let project = project();
    assert_eq!(agrees_with_gcc(&project, &["global_counter_main.c"], &["global_counter.c"]), "6 10 10\n");
    project.run(project.path("program"), &["meddle"]).exits(-1);
}
