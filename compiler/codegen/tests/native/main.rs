//! Builds objects from hand-made functions and data, links them with gcc, and runs them.

mod linking;
mod operations;

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use hdd_codegen::object::{ObjectFile, ObjectFunction, Placement, write_assembly, write_elf};
use hdd_codegen::stock;
use hdd_ir::cfg::{Function, Inst, Linkage, Operand, Reg, Shape, Signature};
use hdd_masking::Width;
use hdd_syntax::Symbol;

const WORD: Shape = Shape::Integer { width: Width::W64, is_signed: false };

/// A function from words to a word, with sixteen registers.
fn function(name: &str, parameter_count: usize, body: Vec<Inst>) -> Function {
    Function {
        name: Symbol::new(name),
        linkage: Linkage::Global,
        signature: Signature { parameters: vec![WORD; parameter_count], result: Some(WORD), is_variadic: false },
        parameter_names: vec![Symbol::new("word"); parameter_count],
        register_count: 16,
        slots: Vec::new(),
        body,
        allowed: Vec::new(),
        calls_setjmp: false,
    }
}

fn reg(number: u32) -> Operand {
    Operand::Reg(Reg(number))
}

/// Names that start with `local` have internal linkage.
fn object_file(functions: &[Function], with_listing: bool) -> ObjectFile {
    let compile = |function: &Function| {
        let linkage_of = |name: Symbol| name.as_str().starts_with("local").then_some(Linkage::Local);
        let code = stock::compile(function, &linkage_of, with_listing).unwrap();
        ObjectFunction {
            name: function.name,
            placement: Placement::plain(function.linkage),
            code: Arc::new(code),
            lines: Vec::new(),
        }
    };
    let functions = functions.iter().map(compile).collect();
    ObjectFile {
        source_name: "made.c".into(),
        functions,
        data: Vec::new(),
        imports: Vec::new(),
        files: Vec::new(),
        debug_directory: None,
    }
}

/// Writes `made.o` and `made.s`.
fn write_both(directory: &Path, file: &ObjectFile) {
    fs::write(directory.join("made.o"), write_elf(file).unwrap()).unwrap();
    fs::write(directory.join("made.s"), write_assembly(file)).unwrap();
}

/// Runs a shell command that must succeed without a warning, and returns what it printed.
fn shell(directory: &Path, command: &str) -> String {
    let output = Command::new("sh").args(["-ec", command]).current_dir(directory).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && errors.is_empty(), "`{command}`: {}\n{errors}", output.status);
    String::from_utf8(output.stdout).unwrap()
}
