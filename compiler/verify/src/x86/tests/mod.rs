//! Random sequences of instructions run on symbols and on this processor, and must agree on random inputs.
//!
//! `HDD_SEQUENCES` sets how many there are.

mod generate;

use std::fmt::Write;
use std::process::Command;
use std::sync::Arc;

use fastrand::Rng;
use hdd_ir::cfg::{Data, Signature};
use hdd_machine::Model;
use hdd_machine::x86::RSP;
use hdd_masking::{Class, Node, Width};
use hdd_syntax::Symbol;

use super::{FIRST_VECTOR, LANES, lane_name};
use crate::machine::Machine;
use crate::{Image, Line, Opaque, Source, Task};

const INPUTS_PER_SEQUENCE: usize = 24;

type Lanes = [u64; LANES];

#[test]
fn each_form_computes_what_the_processor_does() {
    let mut rng = Rng::with_seed(1);
    let forms = generate::forms();
    let sequences: Vec<_> = forms.iter().cycle().take(4 * forms.len()).map(|it| it.instance(&mut rng)).collect();
    assert_eq!(disagreement(&sequences, &sequences, &mut rng), None);
}

/// The simplifications of the graph show only when one instruction reads what another wrote.
#[test]
fn sequences_compute_what_the_processor_does() {
    let count = std::env::var("HDD_SEQUENCES").map_or(3000, |count| count.parse().unwrap());
    let (mut rng, forms) = (Rng::with_seed(2), generate::forms());
    for _ in 0..count / 1000 {
        let sequences: Vec<_> = (0..1000).map(|_| generate::sequence(&forms, &mut rng)).collect();
        assert_eq!(disagreement(&sequences, &sequences, &mut rng), None);
    }
}

#[test]
fn a_wrong_meaning_is_noticed() {
    for (real, modelled) in [
        ("sar $3, %cl", "shr $3, %cl"),
        ("mov %ax, %cx", "movzwl %ax, %ecx"),
        ("cmp %eax, %ecx; setle %dl", "cmp %eax, %ecx; setbe %dl"),
        ("movb %al, -9(%rsp)", "movb %al, -10(%rsp)"),
        ("paddw %xmm0, %xmm1", "paddd %xmm0, %xmm1"),
    ] {
        assert!(disagreement(&[real.into()], &[modelled.into()], &mut Rng::with_seed(3)).is_some(), "{real}");
    }
}

fn disagreement(real: &[String], modelled: &[String], rng: &mut Rng) -> Option<String> {
    let inputs: Vec<Lanes> = (0..real.len() * INPUTS_PER_SEQUENCE).map(|_| random_lanes(rng)).collect();
    let (outputs, image) = run_natively(real, modelled, &inputs);
    let cases = inputs.chunks(INPUTS_PER_SEQUENCE).zip(outputs.chunks(INPUTS_PER_SEQUENCE));
    modelled.iter().zip(cases).enumerate().find_map(|(number, (text, (inputs, outputs)))| {
        let address = image.function(&format!("modelled{number}")).unwrap();
        compare(&image, address, inputs, outputs, rng).err().map(|reason| format!("{text}: {reason}"))
    })
}

fn compare(image: &Image, address: u64, inputs: &[Lanes], outputs: &[Lanes], rng: &mut Rng) -> Result<(), String> {
    let task = Task {
        address,
        signature: &Signature { parameters: Vec::new(), result: None, is_variadic: false },
        contract: &Default::default(),
        starts_program: false,
        model: Model::Bus,
        source_values: 0,
        prover: Default::default(),
        source: &NoSource,
    };
    let mut machine = Machine::new(image, &task);
    // Public and other values take different ways through the machine.
    let class = if rng.bool() { Class::Public } else { Class::Secret };
    let symbols: [Node; LANES] = std::array::from_fn(|_| machine.terms.graph.input(class, u64::MAX));
    machine.state.lanes.iter_mut().zip(symbols).for_each(|(lane, symbol)| lane.node = symbol);
    machine.enter(&[]).map_err(|stop| stop.into_problem().message)?;
    machine.run_to_return().map_err(|problem| problem.message)?;

    let graph = &machine.terms.graph;
    for (input, output) in inputs.iter().zip(outputs) {
        let mut values: Vec<u64> = Vec::with_capacity(graph.len());
        for node in graph.nodes() {
            let given = || symbols.iter().position(|&it| it == node).map(|lane| input[lane]);
            let value = graph.evaluate(node, |operand| values[operand.index()]).or_else(given);
            values.push(value.unwrap_or_else(|| rng.u64(..) >> 20 << 12 & graph.bound(node).bits));
        }
        for lane in (0..LANES).filter(|&lane| lane != usize::from(RSP)) {
            let (value, real) = (values[machine.state.lanes[lane].node.index()], output[lane]);
            if value != real {
                return Err(format!("{} is {value:#x} and not {real:#x}, from {input:x?}", lane_name(lane)));
            }
        }
    }
    Ok(())
}

/// Carries, signs and equalities are rare among uniform words.
fn random_lanes(rng: &mut Rng) -> Lanes {
    let common = rng.u64(..);
    std::array::from_fn(|_| match rng.u8(..8) {
        0 => common,
        1 => rng.i64(-2..=65) as u64,
        2 => (1u64 << rng.choice([7, 8, 15, 16, 31, 32, 63]).unwrap()) - rng.u64(..2),
        3 => u64::from_le_bytes([0; 8].map(|_| rng.choice([0, 1, 0x7f, 0x80, 0xff]).unwrap())),
        _ => rng.u64(..),
    })
}

const DRIVER: &str = "#include <stdio.h>
    extern void (*const sequences[])(void);
    void run(unsigned long *lanes, void (*sequence)(void));
    int main(void) {
        unsigned long lanes[LANES];
        for (int at = 0; fread(lanes, sizeof lanes, 1, stdin); at++) {
            run(lanes, sequences[at / INPUTS]);
            fwrite(lanes, sizeof lanes, 1, stdout);
        }
    }";

/// Returns the lanes after each real sequence, and the image of the modelled ones.
fn run_natively(real: &[String], modelled: &[String], inputs: &[Lanes]) -> (Vec<Lanes>, Image) {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    let table: String = (0..real.len()).map(|number| format!(".quad real{number}\n")).collect();
    let native = format!("{}{}.data\n.globl sequences\nsequences: {table}", functions("real", real), trampoline());
    std::fs::write(path("real.s"), native).unwrap();
    std::fs::write(path("modelled.s"), functions("modelled", modelled)).unwrap();
    std::fs::write(path("driver.c"), DRIVER).unwrap();
    std::fs::write(path("inputs"), inputs.iter().flatten().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>())
        .unwrap();
    let script = format!(
        "gcc -c modelled.s && gcc -Wa,--noexecstack -DLANES={LANES} -DINPUTS={INPUTS_PER_SEQUENCE} driver.c real.s \
         && ./a.out < inputs"
    );
    let output = Command::new("sh").args(["-c", &script]).current_dir(directory.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let words: Vec<u64> = output.stdout.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes)).collect();
    assert_eq!(words.len(), inputs.len() * LANES);
    (words.as_chunks().0.to_vec(), Image::load(&std::fs::read(path("modelled.o")).unwrap()).unwrap())
}

/// Four vector registers fill the memory that a sequence may use, and carry it back.
fn functions(prefix: &str, sequences: &[String]) -> String {
    let mut text = String::new();
    for (number, sequence) in sequences.iter().enumerate() {
        let cells = (0..4).map(|at| (format!("%xmm{}", 12 + at), format!("{}(%rsp)", generate::MEMORY + 16 * at)));
        let fill: String = cells.clone().map(|(register, cell)| format!("movups {register}, {cell}; ")).collect();
        let carry: String = cells.map(|(register, cell)| format!("movups {cell}, {register}; ")).collect();
        writeln!(text, "{prefix}{number}: {fill}\n{sequence}\n{carry}ret").unwrap();
    }
    text
}

/// `run(lanes, sequence)` loads every register, calls the sequence, and stores every register.
fn trampoline() -> String {
    let general =
        (0..FIRST_VECTOR).filter(|&lane| lane != usize::from(RSP)).map(|lane| ("mov", lane_name(lane), 8 * lane));
    let vectors = (0..16).map(|number| ("movups", format!("%xmm{number}"), 8 * FIRST_VECTOR + 16 * number));
    let (mut loads, mut stores) = (String::new(), String::new());
    for (mnemonic, register, offset) in general.chain(vectors).filter(|(_, register, _)| register != "%rax") {
        writeln!(loads, "{mnemonic} {offset}(%rax), {register}").unwrap();
        writeln!(stores, "{mnemonic} {register}, {offset}(%rax)").unwrap();
    }
    format!(
        ".globl run
        run: push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15; push %rdi; push %rsi; push %rsi
        mov %rdi, %rax
        {loads}mov (%rax), %rax
        call *(%rsp)
        xchg %rax, 16(%rsp)
        {stores}pop %rsi; pop %rsi; popq (%rax)
        pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n"
    )
}

struct NoSource;

impl Source for NoSource {
    fn allows(&self, _: Line) -> bool {
        false
    }

    fn is_accepted(&self) -> bool {
        false
    }

    fn result_width(&self, _: Symbol) -> Option<Width> {
        None
    }

    fn opaque(&self, _: Symbol) -> Option<Opaque> {
        None
    }

    fn data(&self, _: Symbol) -> Option<Arc<Data>> {
        None
    }
}
