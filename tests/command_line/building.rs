//! What `hdd build` puts in an object, and how it behaves in a Makefile.

use std::os::unix::fs::FileTypeExt;

use crate::support::{HDD, Project, Run, errors, flat_keccak};
use crate::{LEAKY, SAFE};

const LIBRARY: &str = "\
#include <stdio.h>
static const unsigned char TABLE[4] = {5, 6, 7, 8};
unsigned state = 40;
unsigned rand32(void) { return ++state; }
// hdd: random rand32()

// hdd: shares a[0] ^ a[1]; public i in 0..=3
static void refresh(unsigned a[2], unsigned i) {
    unsigned r = rand32();
    a[0] = (a[0] ^ r) ^ TABLE[i];
    a[1] ^= r;
}

// hdd: public x
int other(int x) { return x + 1; }

int main(void) {
    unsigned a[2] = {3, 9};
    refresh(a, 2);
    printf(\"%u %u %d\\n\", a[0] ^ a[1], state, other(1));
}
";

/// Each named symbol with its letter, as `nm` lists them.
fn symbols(project: &Project, object: &str) -> Vec<String> {
    let listing = Run::of(project.command("nm", &[object]).env("LC_ALL", "C")).succeeds().stdout;
    listing
        .lines()
        .map(|line| line[17..].to_owned())
        .filter(|symbol| !symbol.contains('.') && !symbol.contains("GLOBAL"))
        .collect()
}

#[test]
fn a_whole_file_links_and_runs_as_an_object_and_as_assembly() {
    let project = Project::with(&[("lib.c", LIBRARY)]);
    let run =
        project.hdd(&["build", "lib.c"]).succeeds().says("`main` has no contract").says("`rand32` has no contract");
    assert_eq!(run.stderr.matches("warning").count(), 2);
    project.hdd(&["build", "-S", "lib.c"]).succeeds();
    assert!(project.read_text("lib.s").contains("a[1] ^= r;"));
    for input in ["lib.c", "lib.o", "lib.s"] {
        assert_eq!(project.link_and_run(&[input]), "13 41 2\n");
    }
}

#[test]
fn an_entry_alone_is_global_and_what_it_needs_is_weak() {
    let project = Project::with(&[("lib.c", &LIBRARY.replace("int main(void) {", "int main(void) { double d = 0.5;"))]);
    project.hdd(&["build", "lib.c"]).exits(2).says("error[unsupported]").says("--entry");
    project.hdd(&["build", "lib.c", "--entry", "refresh"]).succeeds();
    assert_eq!(symbols(&project, "lib.o"), ["r TABLE", "W rand32", "T refresh", "V state"]);
    project.hdd(&["build", "lib.c", "--entry", "main"]).exits(2).says("`main` has no contract");
}

#[test]
fn a_failed_build_leaves_everything_as_it_was() {
    let project = Project::with(&[("leaky.c", LEAKY), ("safe.c", SAFE), ("leaky.o", "old")]);
    project.hdd(&["build", "-MD", "leaky.c"]).exits(1);
    project.hdd(&["build", "leaky.c", "--no-mitigate"]).exits(1);
    project.hdd(&["build", "safe.c", "leaky.c"]).exits(1);
    project.hdd(&["build", "safe.c", "-o", "./safe.c"]).exits(2).says("which is an input");
    project.hdd(&["build", "safe.c", "-o", "leaky.o", "-MD", "-MF", "absent/safe.d"]).exits(2).says("cannot write");
    assert_eq!((project.read_text("leaky.o"), project.read_text("safe.c")), ("old".to_owned(), SAFE.to_owned()));
    assert_eq!(project.root().read_dir().unwrap().count(), 3);
}

#[test]
fn allow_ukd_builds_and_says_so() {
    let main =
        "int remask(const unsigned char *, int); int main(void) { return remask((unsigned char[]){1, 2}, 4) - 7; }";
    let project = Project::with(&[("leaky.c", LEAKY), ("main.c", main)]);
    project.hdd(&["build", "leaky.c", "--allow-ukd"]).succeeds().says("warning[unmasked]").says("despite UKD values");
    project.link_and_run(&["main.c", "leaky.o"]);
}

#[test]
fn a_raw_secret_that_must_enter_a_register_is_refused() {
    let source = "// hdd: secret key\nunsigned load(const unsigned *key) { return *key; }";
    let project = Project::with(&[("a.c", source)]);
    project.hdd(&["check", "a.c"]).succeeds().says("warning[unmasked-input]");
    assert_eq!(errors(&project.hdd_json(&["build", "a.c"])), [("unmasked", 2)]);
    project.hdd(&["build", "a.c", "--allow-ukd"]).succeeds().says("despite UKD values");
    project.hdd(&["build", "a.c", "--no-mitigate"]).succeeds().says("not protected");
}

#[test]
fn build_counts_the_pairs_that_check_shows() {
    let project = Project::with_case("swap_shares.c");
    let [checked, built] = ["check", "build"].map(|command| project.hdd_json(&[command, "swap_shares.c"]));
    assert_eq!(checked["functions"][0]["counts"], built["functions"][0]["counts"]);
    assert!(checked["diagnostics"][0]["code"] == "hd-double" && built["diagnostics"][0].is_null());
    project.hdd(&["build", "swap_shares.c"]).says(" removed");
}

#[test]
fn the_output_may_be_a_device_a_link_or_standard_output() {
    let project = Project::with(&[("safe.c", SAFE), ("real.o", "old")]);
    project.hdd(&["build", "safe.c", "-o", "/dev/null"]).succeeds();
    assert!(std::fs::metadata("/dev/null").unwrap().file_type().is_char_device());
    std::os::unix::fs::symlink("real.o", project.path("link.o")).unwrap();
    project.hdd(&["build", "safe.c", "-olink.o"]).succeeds();
    let piped = project.command(HDD, &["build", "safe.c", "-o", "-"]).output().unwrap().stdout;
    assert!(piped.starts_with(b"\x7fELF") && piped == project.read("real.o"));
    project.hdd(&["build", "safe.c", "-o", "-", "--format", "json"]).exits(2);
}

#[test]
fn the_object_does_not_depend_on_the_number_of_threads() {
    let project = Project::with(&[("k.c", &format!("{}\n{LIBRARY}", flat_keccak(6)))]);
    let build = |threads| {
        let run = Run::of(project.command(HDD, &["build", "k.c", "-g"]).env("HDD_THREADS", threads)).succeeds();
        (run.stderr, project.read("k.o"))
    };
    assert!(build("1") == build("7"));
}

#[test]
fn it_stands_in_for_cc_in_a_makefile() {
    let makefile = "\
CFLAGS = -O2 -g -Wall -Wextra -std=c11 -pedantic -pipe -fPIC -fno-common -m64 -MMD -MP -I inc -DBASE=40
program: main.o answer.o
\tgcc -o $@ $^
-include answer.d
";
    let answer = "#include <step.h>\n// hdd: public x\nint answer(int x) { return x + BASE + STEP; }";
    let main = "#include <stdio.h>\nint answer(int);\nint main(void) { printf(\"%d\", answer(1)); }";
    let project = Project::with(&[
        ("Makefile", makefile),
        ("answer.c", answer),
        ("main.c", main),
        ("inc/step.h", "#define STEP 1"),
    ]);
    let compiler = format!("CC='{HDD}' build");
    project.run("make", &[&compiler]).succeeds();
    project.run(project.path("program"), &[]).says("42");
    assert_eq!(project.read_text("answer.d"), "answer.o: answer.c \\\n inc/step.h\ninc/step.h:\n");
    project.write("inc/step.h", "#define STEP 2");
    let remade = project.run("make", &[&compiler, "--what-if=inc/step.h"]).succeeds().says("answer.c");
    assert!(!remade.stdout.contains("main.c"));
    project.run(project.path("program"), &[]).says("43");
}

#[test]
fn preprocessor_flags_act_as_in_gcc() {
    let source = "#include \"q.h\"\n#include <s.h>\n#include \"sub/../once.h\"\n#include \"once.h\"\n\
                  int printf(const char *, ...);\nint main(void) { printf(\"%d %d %d %d %d\", Q, S, F, D, once); }";
    let project = Project::with(&[
        ("a.c", source),
        ("once.h", "#pragma once\nint once = 5;"),
        ("sub/forced.h", "#define F (D + 1)"),
        ("quote/q.h", "#define Q 1"),
        ("quote/s.h", "#error not for angle brackets"),
        ("plain/q.h", "#error the quote directories come first"),
        ("plain/s.h", "#include_next <s.h>"),
        ("system/s.h", "#define S 2"),
    ]);
    let flags =
        ["-isystemsystem", "-Iplain", "-iquote", "quote", "-include", "sub/forced.h", "-DD=1", "-UD", "-D", "D=7"];
    project.hdd(&[&["build", "-x", "c", "-c", "a.c", "-Wp,-MD,deps", "-MT", "target"], &flags[..]].concat()).succeeds();
    assert_eq!(project.link_and_run(&["a.o"]), project.link_and_run(&[&["a.c"], &flags[..]].concat()));
    assert!(project.read_text("deps").starts_with("target: a.c \\\n sub/forced.h"));
}

#[test]
fn flags_that_would_change_the_meaning_are_refused() {
    let project = Project::with(&[("safe.c", SAFE)]);
    for flag in ["-funsigned-char", "-m32", "-fshort-enums", "-fpack-struct=2", "-mcpu=cortex-m4", "-E", "-MM"] {
        project.hdd(&["build", "safe.c", flag]).exits(2).says(&format!("`{flag}` is not supported"));
    }
    project.hdd(&["build", "safe.c", "main.o", "-o", "program"]).exits(2).says("does not link");
    assert!(!project.path("safe.o").exists());
}
