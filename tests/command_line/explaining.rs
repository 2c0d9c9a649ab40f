//! `hdd explain`.

use crate::support::Project;
use crate::{LEAKY, SAFE};

#[test]
fn a_safe_value_has_its_sets_and_its_rule() {
    let run =
        Project::with(&[("safe.c", SAFE)]).hdd(&["explain", "safe.c:3"]).succeeds().says("`first` is RUD at 32 bits");
    run.says("value    a[0] ^ r").says("supp     {").says("unq      {").says("dom      {").says("because  a mask");
}

#[test]
fn a_leak_has_two_histograms_and_the_place_of_its_loss() {
    let project = Project::with(&[("leaky.c", LEAKY)]);
    let run =
        project.hdd(&["explain", "leaky.c:3:28"]).succeeds().says("`a[0] ^ a[1]` is UKD").says("lost at  leaky.c:3:28");
    assert_eq!(run.says("weight").stdout.matches("100.0% █").count(), 2);
}

#[test]
fn the_drawing_is_coloured_by_type() {
    let project = Project::with(&[("leaky.c", &LEAKY.replace("^ r", "& r"))]);
    let printed = project.hdd(&["explain", "--svg", "leaky.c:3"]).succeeds().stdout;
    project.hdd(&["explain", "leaky.c:3", "--svg", "graph.svg"]).succeeds().says("is UKD");
    assert_eq!(project.read_text("graph.svg"), printed);
    assert!(
        printed.starts_with("<svg") && ["#d3f0d8", "#fbd9d6", "· &amp; ·"].iter().all(|part| printed.contains(part))
    );
}

#[test]
fn a_line_of_a_header_is_explained_through_its_source() {
    let source = "#include \"h.h\"\n// hdd: shares a ^ b\nvoid f(int *out, int a, int b) {\n  join(out, a, b);\n}\n";
    let project =
        Project::with(&[("h.h", "static void join(int *out, int x, int y) {\n *out = x ^ y;\n}"), ("a.c", source)]);
    project.hdd(&["explain", "h.h:2"]).exits(2).says("--source");
    project.hdd(&["explain", "h.h:2", "--source", "a.c"]).succeeds().says("`x ^ y` is UKD");
    project.hdd(&["explain", "a.c:4"]).succeeds().says("h.h:2:9: `x ^ y` is UKD");
}

#[test]
fn codes_are_explained_and_other_words_are_not() {
    let project = Project::with(&[("safe.c", SAFE)]);
    project.hdd(&["explain", "hd-double"]).succeeds().says("```c");
    project.hdd(&["explain"]).succeeds().says("secret-branch");
    project.hdd(&["explain", "unmaskd"]).exits(2).says("did you mean `unmasked`");
    project.hdd(&["explain", "safe.c:99"]).exits(2).says("line 99");
    project.hdd(&["explain", "absent.c:1"]).exits(2).says("cannot read");
}
