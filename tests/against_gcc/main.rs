//! What $HDD builds must do what gcc's build does, and work with gcc's code and tools.

mod debugging;
#[path = "../support/mod.rs"]
mod support;

use support::{HDD, Project, repository};

const MAIN_AS_ENTRY: &str = "[entry.main]\ncontract = []\n";

macro_rules! programs {
    ($($name:ident)*) => {$(
        mod $name {
            #[test]
            fn unprotected() {
                super::prints_what_gcc_prints(stringify!($name), "");
            }

            #[test]
            fn protected() {
                super::prints_what_gcc_prints(stringify!($name), super::MAIN_AS_ENTRY);
            }
        }
    )*};
}

programs!(aggregates arithmetic control extensions memory);

fn prints_what_gcc_prints(name: &str, config: &str) {
    let project = Project::with_copies(&["tests/against_gcc/programs"]);
    project.write("hdd.toml", config);
    let expected = project.shell(&format!("gcc -w {name}.c && ./a.out"));
    assert!(expected.lines().count() > 10);
    for (flags, output) in [("", "ours.o"), ("-S -g", "ours.s")] {
        let actual = project.shell(&format!("$HDD build {name}.c {flags} -o {output} && gcc {output} && ./a.out"));
        // Each line starts with the number of the source line that printed it.
        for (index, (actual, expected)) in actual.lines().zip(expected.lines()).enumerate() {
            assert_eq!(actual, expected, "line {} of the output of {output}", index + 1);
        }
        assert_eq!(actual, expected);
    }
}

#[test]
fn calls_cross_between_compilers() {
    let project = Project::with_copies(&["tests/against_gcc/abi"]);
    let expected = project.shell("gcc -w caller.c callee.c probes.s && ./a.out");
    project.shell("$HDD build caller.c -o caller.o && $HDD build callee.c -o callee.o");
    project.shell("$HDD build callee.c --config entries.toml -o entries.o");
    for link in [
        "gcc caller.o callee.o",
        "gcc caller.o entries.o",
        "gcc -O2 caller.c callee.o",
        "gcc -O2 caller.o callee.c",
        "clang -O2 caller.c callee.o",
        "clang -O2 caller.c entries.o",
        "clang -O2 caller.o callee.c",
    ] {
        assert_eq!(project.shell(&format!("{link} -w probes.s && ./a.out")), expected, "{link}");
    }
}

#[test]
fn dynamic_arrays_are_freed_on_every_return() {
    let project = Project::new();
    project.write(
        "arrays.c",
        "int leave(int way) {
            if (way == 0) return 0;
            for (int size = 1; size < 9; size++) {
                char array[size], *block = __builtin_alloca(size);
                array[0] = block[0] = way;
                if (size == way) return array[0] + block[0];
            }
            return 2 * way;
        }
        int main(void) { for (int way = 0; way < 12; way++) if (leave(way) != 2 * way) return 1; }",
    );
    project.write(
        "count.c",
        "#include <stdio.h>
        void *__real_malloc(size_t), __real_free(void *);
        static int made, freed;
        void *__wrap_malloc(size_t size) { return made++, __real_malloc(size); }
        void __wrap_free(void *block) { freed += block != 0, __real_free(block); }
        __attribute__((destructor)) static void report(void) { printf(\"%d %d\", made, freed); }",
    );
    let command = "$HDD build arrays.c -o arrays.o && gcc arrays.o count.c -Wl,--wrap=malloc,--wrap=free && ./a.out";
    assert_eq!(project.shell(command), "120 120");
}

/// So many variables and blocks that most of the former are kept in the frame.
#[test]
fn a_function_with_thousands_of_branches_is_right() {
    let project = Project::new();
    let step = |i| format!("x = x * 33 + (x >> {} & 1 ? y : {i}); y ^= x;\n", i % 29);
    let steps: String = (0..1500).map(step).collect();
    let main = "int main(int x0, char **v) { unsigned x = x0, y = 1;";
    project.write("long.c", format!("#include <stdio.h>\n{main}\n{steps}printf(\"%u\", y); }}"));
    let expected = project.shell("gcc long.c && ./a.out");
    assert_eq!(project.shell("$HDD build long.c -o long.o && gcc long.o && ./a.out"), expected);
    assert!(project.read("long.o").len() < 200 * 1500, "the code grows faster than the source");
}

#[test]
fn csmith_programs_give_the_same_checksum() {
    let report = Project::new()
        .run(repository("tests/against_gcc/csmith.py"), &["--hdd", HDD, "--count", "4"])
        .succeeds()
        .stdout;
    assert!(report.contains("unprotected: 4 agree"), "{report}");
    assert!(report.contains("\nprotected: 4 agree"), "{report}");
}
