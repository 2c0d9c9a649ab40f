//! Recovery, contracts in comments, encodings and limits.

use std::sync::Arc;

use hdd_syntax::ast::{Item, Stmt};
use hdd_syntax::{Fault, Include, SourceFile, Sources, Unit, decode, limits, parse_text, parse_unit};

fn problems(unit: &Unit) -> Vec<String> {
    let show = |it: &hdd_syntax::Problem| {
        let place = unit.map.place(it.at);
        format!("{}:{} {}", place.line(), place.column(), it.message)
    };
    unit.problems.iter().map(show).collect()
}

/// Each function's name, the text of its clauses, and a letter for each statement.
fn functions(unit: &Unit) -> Vec<String> {
    let letter = |statement: &Stmt| match statement {
        Stmt::Allowed(..) => 'A',
        Stmt::Declaration(_) => 'd',
        _ => 's',
    };
    let show = |item: &Item| {
        let Item::Function(function, clauses) = item else { return None };
        let clauses: Vec<String> = clauses.iter().map(|it| unit.map.place(it.span).text().into()).collect();
        let body: String = function.body.iter().map(letter).collect();
        Some(format!("{}[{}] {body}", function.declarator.name.symbol, clauses.join("|")))
    };
    unit.items.iter().filter_map(show).collect()
}

#[test]
fn one_slip_gives_one_problem_and_loses_one_statement() {
    for (line, problem, body) in [
        ("x = (1 + ;", "3:10 expected an expression, found `;`", "dsds"),
        ("x = 1", "3:5 expected `;`, found `int`", "dsds"),
        ("x = x +", "4:1 expected an expression, found `int`", "dsds"),
        ("if (x { x++; }", "3:7 expected `)`, found `{`", "dsds"),
        ("unit8_t z = 0;", "3:1 unknown type `unit8_t`", "dsds"),
        ("x = \"open;", "3:5 this quote is never closed", "dsds"),
        ("x = 1 @ 2;", "3:7 C has no use for the character `@`", "dsds"),
        ("x = 09;", "3:5 `09` is not a number", "dsds"),
        ("int a[] = {1, +, 2};", "3:16 expected an expression, found `,`", "ddds"),
        ("for (x = 0; x < ; x++) { x--; }", "3:17 expected an expression, found `;`", "dsds"),
        ("#defin A", "3:2 unknown directive `#defin`", "dds"),
        ("// hdd: secret x", "3:16 this clause must be above a function", "dds"),
        ("// hdd: allow", "3:9 `allow` needs a reason", "dds"),
    ] {
        let unit = parse_text(&format!("void f(void) {{\nint x;\n{line}\nint y;\ny++;\n}}\nvoid g(void) {{}}"));
        assert_eq!(problems(&unit), [problem]);
        assert_eq!(functions(&unit), [format!("f[] {body}"), "g[] ".into()], "{line}");
    }
}

#[test]
fn a_missing_brace_does_not_swallow_the_next_function() {
    let unit = parse_text("void f(int x) {\n  if (x) {\n    x++;\n}\n// hdd: secret k\nvoid g(int k) {\n  k++;\n}\n");
    assert_eq!(unit.problems.len(), 1, "{:?}", problems(&unit));
    assert_eq!(functions(&unit), ["f[] s", "g[k] s"]);
}

#[test]
fn contracts_attach_to_what_they_stand_by() {
    let unit = parse_text(
        "#define TWICE(x) x++; x++
         /** hdd: shares a[0] ^
          *       a[1], b ^ c
          *  hdd: random r; public n in 0..=4 */
         void f(int a, /* hdd: secret k */ int k) { // hdd: fix n = 2
             a++;
             TWICE(a); // hdd: allow it is sent; in clear
             // hdd: allow so is this
             a++;
             a++;
         }
         // hdd: random draw(); public count()
         // hdd shares the work
         int g(void) {}",
    );
    assert_eq!(problems(&unit), [""; 0]);
    let clauses = "a[0] ^\n          *       a[1]|b ^ c|r|n in 0..=4|n = 2|k";
    assert_eq!(functions(&unit), [format!("f[{clauses}] sAAAs"), "g[] ".into()]);
    assert_eq!(unit.file_clauses.len(), 2);
}

#[test]
fn every_way_of_saving_a_file_reads_alike() {
    let text = "/* caf\u{e9} */\n#define ONE \\\n 1\n// hdd: secret k\nint f(int k) {\n\treturn k + ONE + ;\n}\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{text}");
    for bytes in [
        text.as_bytes().to_vec(),
        marked.as_bytes().to_vec(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.chars().map(|it| it as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
    ] {
        let unit = parse_text(&decode(bytes).0);
        assert_eq!(problems(&unit), ["6:19 expected an expression, found `;`"]);
        assert_eq!(functions(&unit), ["f[k] s"]);
    }
}

#[test]
fn each_limit_gives_one_problem() {
    struct Endless;
    impl Sources for Endless {
        fn include(&self, _: &Include<'_>) -> Result<Arc<SourceFile>, String> {
            Ok(SourceFile::uncached("endless.h", "#include \"endless.h\"\n"))
        }
    }
    let deep = |open: &str, close: &str| format!("{}1{}", open.repeat(5000), close.repeat(5000));
    let doubling: String = (1..40).map(|n| format!("#define M{n} M{0} M{0}\n", n - 1)).collect();
    let texts = [
        format!("int x = {};", deep("(", ")")),
        format!("int x = {};", deep("-(int)", "")),
        format!("int x[] = {};", deep("{", "}")),
        format!("int x = 1{};", " + 1".repeat(50_000)),
        format!("void f(void) {}", deep("{", "}")),
        format!("int {}x;", "*".repeat(5000)),
        format!("enum {{ A = {} }};", deep("sizeof(enum { B = ", "})")),
        format!("#if {}\n#endif", deep("(", ")")),
        format!("#define F(x) x\nint x = {};", deep("F(", ")")),
        format!("#define J(x) x ## x\n#define K(x) J(x)\nint {}a{};", "K(".repeat(40), ")".repeat(40)),
        format!("#define M0\n{doubling}M39"),
        "#include \"endless.h\"".to_string(),
    ];
    let check = move || {
        for text in texts {
            let unit = parse_unit(&SourceFile::uncached("input.c", &text), &[], &[], &Endless);
            let faults: Vec<Fault> = unit.problems.iter().map(|problem| problem.fault).collect();
            assert_eq!(faults, [Fault::Limit], "{:?} {:?}", &text[..20], problems(&unit).first());
        }
    };
    std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_long_chain_of_else_if_is_no_nesting() {
    let chain: String = (0..3000).map(|n| format!("if (x == {n}) x++; else ")).collect();
    let cases: String = (0..3000).map(|n| format!("case {n}: ")).collect();
    let check = move || {
        let unit = parse_text(&format!("void f(int x) {{ {chain}; switch (x) {{ {cases}; }} }}"));
        assert_eq!(problems(&unit), [""; 0]);
    };
    std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn(check).unwrap().join().unwrap();
}
