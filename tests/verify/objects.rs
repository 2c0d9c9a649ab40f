//! Objects that cannot be verified get a clear error.

use fastrand::Rng;

use crate::support::{Project, Run};

fn built() -> Project {
    let project = Project::with_case("isw_and.c");
    project.gcc(&["-O1", "-g", "-c", "isw_and.c"]).succeeds();
    project
}

fn verify(project: &Project, object: &str) -> Run {
    project.hdd(&["verify", object, "--source", "isw_and.c"])
}

#[test]
fn a_truncated_object() {
    let project = built();
    let bytes = project.read("isw_and.o");
    for length in [4, 19, 40, 64, bytes.len() / 2, bytes.len() - 1] {
        project.write("cut.o", &bytes[..length]);
        verify(&project, "cut.o").exits(2).says("`cut.o` is truncated");
    }
}

#[test]
fn an_object_for_another_architecture() {
    let project = Project::with_case("isw_and.c");
    let targets = [("aarch64-linux", "AArch64"), ("thumbv7m-none-eabi", "ARM"), ("i686-linux", "32-bit x86")];
    for (target, name) in targets.into_iter().chain([("powerpc64-linux", "ELF machine 21")]) {
        project.run("clang", &["-target", target, "-ffreestanding", "-c", "isw_and.c"]).succeeds();
        verify(&project, "isw_and.o").exits(2).says(&format!("is for another architecture ({name})"));
    }
}

#[test]
fn an_object_that_lacks_the_entry() {
    let project = built();
    project.write("caller.c", "void isw_and(void); void other(void) { isw_and(); }");
    project.gcc(&["-c", "caller.c"]).succeeds();
    verify(&project, "caller.o").exits(2).says("`caller.o` does not define the entry `isw_and`");
}

#[test]
fn files_that_are_no_objects() {
    let project = built();
    project.shell(": > empty; ar rc lib.a isw_and.o; gcc -shared isw_and.o -o lib.so");
    project.shell("clang -flto -c isw_and.c -o clang.o; gcc -flto -c isw_and.c -o gcc.o");
    for (name, reason) in [
        ("absent", "cannot read `absent`"),
        (".", "cannot read `.`"),
        ("empty", "is empty"),
        ("isw_and.c", "is not an ELF object"),
        ("lib.a", "is an archive"),
        ("lib.so", "is already linked"),
        ("clang.o", "build without -flto"),
        ("gcc.o", "build without -flto"),
    ] {
        verify(&project, name).exits(2).says(reason);
    }
}

#[test]
fn a_source_with_no_entry_passes_nothing() {
    let project = built();
    project.write("isw_and.c", "// hdd: random r\nvoid isw_and(int r);");
    verify(&project, "isw_and.o").exits(2).says("nothing to verify");
}

/// clang changes the parameters of a `static` function and keeps its name.
#[test]
fn a_static_entry_from_clang_is_refused() {
    let project = Project::with_case("isw_and.c");
    project.edit("isw_and.c", "void isw_and", "__attribute__((used)) static void isw_and");
    project.shell("clang -O2 -c isw_and.c -o clang.o; gcc -O2 -c isw_and.c -o gcc.o");
    verify(&project, "clang.o").exits(2).says("is `static`");
    verify(&project, "gcc.o").exits(1);
}

#[test]
fn damage_never_causes_a_panic() {
    let (project, mut rng) = (Project::with_case("gf_multiply.c"), Rng::with_seed(5));
    project.gcc(&["-O1", "-g", "-c", "gf_multiply.c"]).succeeds();
    for round in 0..if crate::is_full() { 1000 } else { 50 } {
        let mut bytes = project.read("gf_multiply.o");
        // Every other round damages only the code, which follows the header.
        let end = if round % 2 == 0 { bytes.len() } else { 256 };
        for _ in 0..rng.usize(1..end / 64) {
            bytes[rng.usize(64..end)] = rng.u8(..);
        }
        project.write("damaged.o", bytes);
        let run = project.hdd(&["verify", "damaged.o", "--source", "gf_multiply.c", "--rules", "paper"]);
        assert!((0..=2).contains(&run.status) && !run.stderr.contains("internal"), "round {round}: {}", run.stderr);
    }
}
