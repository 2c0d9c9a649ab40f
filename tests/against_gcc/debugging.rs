//! Unwinders and gdb find their way through both kinds of function, from the object and from the assembly.

use crate::support::Project;

const SOURCE: &str = "#include <stdint.h>
void visit(int stage);

// hdd: shares s[0] ^ s[1]
void entry(uint32_t s[2]) {
    uint32_t first = s[0], second = s[1];
    visit(1);
    s[0] = second;
    visit(2);
    s[1] = first;
}

int plain(int count) {
    uint32_t shares[2] = {count, 2};
    visit(0);
    entry(shares);
    visit(count);
    return count + shares[0];
}
";

/// `visit` walks the stack as an exception would. `main` keeps a value in each callee-saved register.
const DRIVER: &str = r#"#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <unwind.h>
int plain(int);
static _Unwind_Reason_Code show(struct _Unwind_Context *frame, void *unused) {
    Dl_info place;
    if (!dladdr((void *)_Unwind_GetIP(frame), &place) || !place.dli_sname) return _URC_END_OF_STACK;
    printf("%s ", place.dli_sname);
    if (strcmp(place.dli_sname, "main") != 0) return _URC_NO_REASON;
    for (int *number = (int[]){3, 12, 13, 14, 15, 0}; *number; number++) printf("%ld ", _Unwind_GetGR(frame, *number));
    return _URC_END_OF_STACK;
}
void visit(int stage) { if (stage == 1) _Unwind_Backtrace(show, 0); }
int main(void) {
    __asm__ volatile("mov $1, %%rbx; mov $2, %%r12; mov $3, %%r13; mov $4, %%r14; mov $5, %%r15" ::: "rbx", "r12", "r13", "r14", "r15");
    return plain(3) != 5;
}"#;

fn for_each_form(check: impl Fn(&Project)) {
    let project = Project::new();
    project.write("masked.c", SOURCE);
    project.write("driver.c", DRIVER);
    for (flags, output) in [("", "masked.o"), ("-S", "masked.s")] {
        project.shell(&format!("$HDD build masked.c -g {flags} -o {output} && gcc -rdynamic driver.c {output}"));
        check(&project);
    }
}

/// Runs gdb's commands, and returns what it printed.
fn gdb(project: &Project, commands: &str) -> String {
    project.write("commands", format!("set debuginfod enabled off\n{commands}\n"));
    project.shell("gdb -nx -batch -x commands ./a.out")
}

#[test]
fn the_unwinder_restores_the_callers_registers() {
    for_each_form(|project| assert_eq!(project.shell("./a.out"), "visit entry plain main 1 2 3 4 5 "));
}

#[test]
fn gdb_breaks_by_line_and_steps() {
    for_each_form(|project| {
        let session = gdb(project, "break masked.c:15\nbreak masked.c:9\nrun\nnext\ncontinue\nbacktrace\nfinish\nnext");
        let mut rest = session.as_str();
        for expected in [
            "plain () at masked.c:15",
            "16\t    entry(shares);",
            "#0  entry () at masked.c:9",
            "in plain () at masked.c:16",
            "in main ()",
            "17\t    visit(count);",
        ] {
            rest = rest.split_once(expected).unwrap_or_else(|| panic!("no `{expected}` in\n{session}")).1;
        }
    });
}

#[test]
fn the_caller_is_found_at_every_instruction() {
    for_each_form(|project| {
        for (function, caller) in [("plain", "main"), ("entry", "plain")] {
            let step = "while $sp <= $top\nbacktrace 2\nnexti\nend";
            let session = gdb(project, &format!("break *{function}\nrun\nset $top = $sp\n{step}"));
            let frames = |depth| session.lines().filter(move |line| line.starts_with(depth));
            assert!(frames("#0").count() > 10 && frames("#1").count() == frames("#0").count(), "{session}");
            assert!(frames("#1").all(|line| line.contains(&format!(" in {caller} ()"))), "{session}");
        }
    });
}

#[test]
fn assembly_quotes_the_source() {
    let project = Project::new();
    project.write("masked.c", SOURCE);
    project.shell("$HDD build masked.c -S -o masked.s");
    let assembly = project.read_text("masked.s");
    for expected in ["# masked.c:7: visit(1);", "# masked.c:16: entry(shares);", "visit@PLT"] {
        assert!(assembly.contains(expected), "no `{expected}` in\n{assembly}");
    }
    assert!(!assembly.contains(".loc") && !assembly.contains(".byte"), "{assembly}");
}
