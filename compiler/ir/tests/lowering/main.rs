//! Lowered code is run by a plain interpreter, and must print what gcc's build prints.

mod chunks;
mod faults;
mod generate;
mod machine;
mod shape;

use std::process::Command;

use hdd_ir::cfg::{Definition, Function};
use hdd_ir::lower::{Module, lower_unit};
use hdd_syntax::{Symbol, Unit, parse_text};

const PRELUDE: &str = "#include <stddef.h>\n#include <stdint.h>\nvoid out(unsigned long long);\n";
const DRIVER: &str = r#"
int printf(const char *, ...);
void out(unsigned long long word) { printf("%llu\n", word); }
int main(void) { test(); }
"#;

fn lower(source: &str) -> (Unit, Module) {
    let unit = parse_text(&format!("{PRELUDE}{source}"));
    let module = lower_unit(&unit, &[]);
    (unit, module)
}

fn function<'m>(module: &'m Module, name: &str) -> &'m Function {
    match &module.items[module.index[&Symbol::new(name)]].definition {
        Definition::Function(function) => function,
        Definition::Data(_) => panic!("`{name}` is data"),
    }
}

fn run_with_gcc(source: &str) -> Vec<u64> {
    let directory = tempfile::tempdir().unwrap();
    let (input, program) = (directory.path().join("test.c"), directory.path().join("test"));
    std::fs::write(&input, format!("{PRELUDE}{source}{DRIVER}")).unwrap();
    let built =
        Command::new("gcc").args(["-std=gnu11", "-w", "-fwrapv", "-o"]).args([&program, &input]).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let output = Command::new(program).output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap().lines().map(|line| line.parse().unwrap()).collect()
}

/// The first call of `out` on which `test()` differs from the reference.
fn difference(source: &str, reference: &str) -> Option<String> {
    let (unit, module) = lower(source);
    assert_eq!([&unit.problems[..], &module.problems].concat(), []);
    let (ours, theirs) = (machine::run(&module), run_with_gcc(reference));
    assert!(!theirs.is_empty());
    let differing =
        ours.iter().zip(&theirs).find(|((ours, _), theirs)| ours != *theirs).map(|((ours, span), theirs)| {
            let place = unit.map.place(*span);
            format!(
                "{ours:#x} is not {theirs:#x} at line {}: {}",
                place.line(),
                place.file.text.lines().nth(place.line() as usize - 1).unwrap()
            )
        });
    differing.or((ours.len() != theirs.len()).then(|| format!("{} outputs, not {}", ours.len(), theirs.len())))
}

fn agrees_with_gcc(source: &str) {
    assert_eq!(difference(source, source), None);
}

macro_rules! programs {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            agrees_with_gcc(include_str!(concat!("programs/", stringify!($name), ".c")));
        }
    )*};
}

programs!(builtins control declarations headers initializers pointers);

/// `HDD_SEEDS` asks for a longer run.
fn seeds() -> impl Iterator<Item = fastrand::Rng> {
    (0..std::env::var("HDD_SEEDS").map_or(2, |count| count.parse().unwrap())).map(fastrand::Rng::with_seed)
}

#[test]
fn random_expressions() {
    seeds().for_each(|mut random| agrees_with_gcc(&generate::expressions(&mut random)));
}

#[test]
fn random_records() {
    seeds().for_each(|mut random| agrees_with_gcc(&generate::records(&mut random)));
}

#[test]
fn the_comparison_can_fail() {
    let program = |ty| format!("void test(void) {{ {ty} x = 200; out(x >> 1); }}");
    assert!(difference(&program("uint8_t"), &program("int8_t")).is_some());
}
