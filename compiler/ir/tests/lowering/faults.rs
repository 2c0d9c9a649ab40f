//! What cannot be lowered is reported at its place, and stops nothing else.

use hdd_ir::cfg::{Definition, Inst};
use hdd_syntax::{Problem, limits};

use crate::{lower, machine};

/// Faults of the module are marked `!`; the others wait until they are reached.
fn faults(source: &str) -> Vec<String> {
    let (unit, module) = lower(source);
    let show = |mark: &str, it: Problem| {
        format!(
            "{mark}{:?} at {}: {} ({})",
            it.fault,
            unit.map.place(it.at).text(),
            it.message,
            it.help.unwrap_or_default()
        )
    };
    let mut faults: Vec<String> = module.problems.iter().map(|it| show("!", it.clone())).collect();
    for item in &module.items {
        match &item.definition {
            Definition::Data(data) => {
                faults.extend(data.invalid.clone().map(|it| show("", it.relocate(|()| item.name_span))))
            }
            Definition::Function(function) => {
                for (inst, &span) in function.body.iter().zip(&item.spans) {
                    if let Inst::Invalid(problem) = inst {
                        faults.push(show("", problem.clone().relocate(|()| span)));
                    }
                }
            }
        }
    }
    faults
}

#[test]
fn each_fault_has_its_kind_and_place() {
    for (source, expected) in [
        ("int f(int count) { return cuont; }", "Type at cuont: `cuont` is not declared (did you mean `count`?)"),
        ("int f(void) { return 1.5; }", "Unsupported at 1.5: hdd does not support floating point (rewrite"),
        ("double f(int x) { return x; }", "Unsupported at f: hdd does not support floating point"),
        ("void f(void) { __asm__(\"nop\"); }", "Unsupported at __asm__: hdd does not support inline assembly (select"),
        (
            "void f(int n, ...) { __builtin_va_list v; __builtin_va_start(v, n); }",
            "Unsupported at __builtin_va_start(v, n)",
        ),
        ("#include <immintrin.h>\nvoid f(void) { __m128i v; }", "Unsupported at __m128i: hdd does not support vector"),
        ("__attribute__((naked)) static void f(void) {}", "Unsupported at f"),
        ("__asm__(\"nop\");", "Unsupported at __asm__"),
        ("void f(const int *p) { *p = 1; }", "Type at *p: this is `const`"),
        ("void f(int a[2][2]) { a[0] = 0; }", "Type at a[0]: this cannot be assigned to"),
        (
            "struct s { int key; }; int f(struct s *p) { return p->kye; }",
            "Type at p->kye: a struct has no member `kye` (did you mean `key`?)",
        ),
        ("void g(int); void f(void) { g(1, 2); }", "Type at g(1, 2): this function takes 1 argument, not 2"),
        ("void g(void); int f(void) { return g(); }", "Type at g(): cannot convert `void` to an integer"),
        ("void f(void) { goto end; }", "Type at end: there is no label `end`"),
        ("void f(void) { break; }", "Syntax at break"),
        ("void f(int x) { switch (x) { case 1 ... 5: case 3:; } }", "Type at 3: another `case` has this value"),
        ("void f(int x) { int x; }", "Type at x: `x` is declared twice"),
        ("void f(int n) { int a[n] = {0}; }", "Type at a: an array of variable length cannot"),
        ("void f(void) { int x = ; }", "Syntax at =: this could not be parsed"),
        ("int a; int b = a;", "Type at b: the initialiser of a static object must be constant"),
        ("char a[1 << 30] = {[1 << 29] = 1};", "Limit at a"),
        ("char a[1ul << 40];", "!Limit at a"),
        ("int a[-1];", "!Type at -1: the length of this array is negative"),
        ("int f(void); long f(void);", "!Type at f: `f` was declared before with another type"),
        ("void f(void) {} void f(void) {}", "!Type at f: `f` is defined twice"),
        ("_Static_assert(sizeof(long) == 4, \"\");", "!Type at sizeof(long) == 4: this static assertion fails"),
    ] {
        let found = faults(source);
        assert!(found.first().is_some_and(|first| first.starts_with(expected)), "{source}: {found:?}");
    }
}

#[test]
fn what_is_not_reached_stops_nothing() {
    let source = "typedef int vector __attribute__((vector_size(16))); float scale = 0.5; double unused(double);
                  void test(void) { int x = 0; if (x) missing++; x && 1.0; x ? (void)(x * 2.0) : out(1); out(2); }";
    let (_, module) = lower(&source.replace("float scale = 0.5;", ""));
    assert_eq!(machine::run(&module).iter().map(|(word, _)| *word).collect::<Vec<_>>(), [1, 2]);
    assert!(faults(source).iter().all(|fault| !fault.starts_with('!')));
}

#[test]
fn the_deepest_trees_fit_the_stack() {
    let chain = format!("int f(int x) {{ return x{}; }}", " ^ x".repeat(limits::OPERATORS_PER_EXPRESSION - 1));
    let depth = limits::NESTING / 4 - 2;
    let literals = format!(
        "struct s {{ int x; }}; int f(void) {{ return {}1{}; }}",
        "(struct s[]){".repeat(depth),
        "}->x".repeat(depth)
    );
    let check = move || [chain, literals].iter().for_each(|source| assert_eq!(faults(source), [""; 0]));
    std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn(check).unwrap().join().unwrap();
}
