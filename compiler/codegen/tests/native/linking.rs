//! Sections, symbols and relocations, as the linker and the loader see them.

use std::fs;
use std::sync::Arc;

use hdd_codegen::object::{ObjectData, ObjectFile, Placement, write_elf};
use hdd_codegen::stock;
use hdd_ir::cfg::{Access, Call, Callee, Data, DataPointer, Inst, Linkage, Operand, Reg, Signature, Slot};
use hdd_masking::Width;
use hdd_syntax::ast::Visibility;
use hdd_syntax::{Fault, Problem, Symbol};

use crate::{WORD, function, object_file, reg, shell, write_both};

const MAIN: &str = r#"
#include <stdio.h>
extern char zeroes[4096], *const pointers[3], *pointer;
extern long counter;
long imported = 42;
long report(void);
long replaced(void) { return 2; }
int main(void) {
    counter++, zeroes[4095]++;
    report();
    printf("%s %d %d %ld %d\n", pointers[0], pointers[1] == (char *)&imported, !pointers[2], counter, pointer == zeroes + 7);
}"#;
const EXPECTED: &str = "42 2\n%ld\n 1 1 6 1\n";

#[test]
fn links_in_every_way() {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    fs::write(directory.join("main.c"), MAIN).unwrap();
    for with_listing in [true, false] {
        write_both(directory, &sample(with_listing));
        for made in ["made.o", "made.s"] {
            for link in [
                format!("gcc -pie -fPIE main.c {made}"),
                format!("gcc -no-pie -fno-PIE main.c {made}"),
                format!("gcc -shared -Wl,-z,text {made} -o libmade.so && gcc main.c ./libmade.so"),
            ] {
                assert_eq!(shell(directory, &format!("{link} && ./a.out")), EXPECTED, "{link}");
            }
        }
    }
}

#[test]
fn both_forms_define_the_same_symbols_and_frames() {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    write_both(directory, &sample(false));
    shell(directory, "gcc -c made.s -o assembled.o");
    let symbols = |object: &str| {
        let listing =
            shell(directory, &format!("objdump -t {object} | grep -v -e 'l    d' -e _GLOBAL_ -e {object} | sort"));
        listing.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let direct = symbols("made.o");
    assert_eq!(direct, symbols("assembled.o"));
    for expected in [
        "g O .bss 0000000000001000 zeroes",
        "g O .data.rel.ro 0000000000000018 pointers",
        "g O .data 0000000000000008 counter",
        "l O .rodata 0000000000000009 local formät",
        "g O .rodata 0000000000000004 .hidden concealed",
        " w F .text",
        "*UND* 0000000000000000 imported",
    ] {
        assert!(direct.contains(expected), "{expected} is not in {direct}");
    }
    // The last rule of a function holds for no instruction, so only one form keeps it.
    let frames = |object: &str| shell(directory, &format!("readelf -wF {object} | grep '^0.* r[sb]p+' | head -n 5"));
    assert!(frames("made.o").contains("rbp+16"));
    assert_eq!(frames("made.o"), frames("assembled.o"));
}

#[test]
fn refuses_what_it_cannot_write() {
    let with_data = |data: Vec<Data>| {
        let data = data.into_iter().map(|it| placed(it, Linkage::Global)).collect();
        write_elf(&ObjectFile { data, ..object_file(&[], false) }).unwrap_err()
    };
    assert!(with_data(vec![data("huge", u64::MAX, b"")]).contains("2 GiB"));
    assert!(with_data(vec![data("twin", 1, b""), data("twin", 1, b"")]).contains("defined twice"));

    let compile = |function| stock::compile(&function, &|_| None, false);
    let invalid = || Inst::Invalid(Box::new(Problem::new(Fault::Unsupported, (), "floating point")));
    let reached = compile(function("f", 0, vec![Inst::Jump(1), invalid()]));
    assert_eq!(reached, Err(Problem::new(Fault::Unsupported, 1, "floating point")));
    assert!(compile(function("f", 0, vec![Inst::Trap, invalid()])).is_ok());
    let mut deep = function("f", 0, vec![Inst::Trap]);
    deep.slots.push(Slot { name: Symbol::new("array"), size: u64::MAX, align: 64 });
    assert_eq!(compile(deep).unwrap_err().fault, Fault::Limit);
}

#[test]
fn keeps_every_volatile_access() {
    let count_accesses = |is_volatile| {
        let access = Access { is_volatile, ..word_access() };
        let store = || Inst::Store { address: reg(0), value: reg(1), access };
        let load = || Inst::Load { to: Reg(2), address: reg(0), access };
        let body = vec![store(), store(), load(), load(), store(), Inst::Return(None)];
        let code = stock::compile(&function("f", 2, body), &|_| None, true).unwrap();
        code.listing.iter().filter(|(_, line)| line.contains("(%rdi)")).count()
    };
    assert_eq!(count_accesses(true), 5);
    assert!(count_accesses(false) < 5);
}

/// `report` prints an imported variable, and the result of a weak function that `main.c` replaces.
fn sample(with_listing: bool) -> ObjectFile {
    let call = |name, arguments: Vec<Operand>, is_variadic| {
        let signature = Signature { parameters: vec![WORD; arguments.len()], result: Some(WORD), is_variadic };
        let callee = Callee::Direct(Symbol::new(name));
        Inst::Call(Box::new(Call { callee, signature, arguments, result: Some(Reg(2)), result_address: None }))
    };
    let body = vec![
        Inst::SymbolAddress { to: Reg(0), symbol: Symbol::new("local formät") },
        Inst::SymbolAddress { to: Reg(1), symbol: Symbol::new("imported") },
        Inst::Load { to: Reg(1), address: reg(1), access: word_access() },
        call("replaced", vec![], false),
        call("printf", vec![reg(0), reg(1), reg(2)], true),
        Inst::Return(Some(reg(2))),
    ];
    let mut replaced = function("replaced", 0, vec![Inst::Return(Some(Operand::Const(1)))]);
    replaced.linkage = Linkage::Weak;

    let pointer = |offset, name, addend| DataPointer { offset, symbol: Symbol::new(name), addend };
    let pointers = vec![pointer(0, "local formät", 4), pointer(8, "imported", 0)];
    let data = [
        (Data { is_const: true, ..data("local formät", 9, b"%ld %ld\n") }, Linkage::Local),
        (Data { is_const: true, ..data("concealed", 4, b"") }, Linkage::Global),
        (Data { is_const: true, pointers, ..data("pointers", 24, b"") }, Linkage::Global),
        (Data { pointers: vec![pointer(0, "zeroes", 7)], ..data("pointer", 8, b"") }, Linkage::Global),
        (data("counter", 8, &[5]), Linkage::Global),
        (data("zeroes", 4096, &[0]), Linkage::Global),
    ];
    let mut data: Vec<_> = data.map(|(data, linkage)| placed(data, linkage)).into();
    data[1].placement.binding.visibility = Visibility::Hidden;
    ObjectFile { data, ..object_file(&[function("report", 0, body), replaced], with_listing) }
}

fn placed(data: Data, linkage: Linkage) -> ObjectData {
    let is_read_only = data.is_const;
    ObjectData { data: Arc::new(data), placement: Placement::plain(linkage), is_common: false, is_read_only }
}

fn data(name: &str, size: u64, bytes: &[u8]) -> Data {
    let (name, bytes) = (Symbol::new(name), bytes.to_vec());
    Data { name, linkage: Linkage::Global, size, align: 8, is_const: false, bytes, pointers: Vec::new(), invalid: None }
}

fn word_access() -> Access {
    Access { width: Width::W64, is_pointer: false, is_volatile: false, bits: u64::MAX }
}
