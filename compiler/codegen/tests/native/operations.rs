//! Every operation at every width computes what `Op::apply` says.

use std::fmt::Write;
use std::fs;

use hdd_ir::cfg::{Inst, Operand, Reg};
use hdd_masking::Op::{self, *};
use hdd_masking::Width;

use crate::{function, object_file, reg, shell, write_both};

#[rustfmt::skip]
const OPS: [Op; 23] = [
    Xor, And, Or, Add, Sub, Mul, MulHigh, MulHighSigned, Div, DivSigned, Rem, RemSigned, Shl, Shr, ShrSigned, Rotl,
    SignExtend, Equal, NotEqual, Less, LessSigned, LessOrEqual, LessOrEqualSigned,
];

/// Reads `FUNCTION LEFT RIGHT` from each line, and prints the result.
const DRIVER: &str = r#"
int main(void) {
    unsigned long function, left, right;
    while (scanf("%lu %lu %lu", &function, &left, &right) == 3) printf("%lu\n", table[function](left, right));
}"#;

#[test]
fn operations_match_their_definition() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut functions, mut trials) = (Vec::new(), Vec::new());
    for (op, width) in OPS.into_iter().flat_map(|op| Width::ALL.map(|width| (op, width))) {
        // Constants take other paths through Cranelift: folding, immediates, division by multiplying.
        for form in 0..12 {
            let fixed_left = (form >= 9).then(|| edgy_word(&mut rng, width));
            let fixed_right = match op {
                SignExtend => Some([1, 8, 16, 32, rng.u64(1..=64)][form % 5]),
                _ => (1..10).contains(&form).then(|| edgy_word(&mut rng, width)),
            };
            for _ in 0..if form == 0 { 200 } else { 20 } {
                let [left, right] =
                    [fixed_left, fixed_right].map(|it| it.unwrap_or_else(|| edgy_word(&mut rng, width)));
                if !traps(op, width, left, right) {
                    trials.push((functions.len(), op, width, left, right));
                }
            }
            let (left, right) = (fixed_left.map_or(reg(0), Operand::Const), fixed_right.map_or(reg(1), Operand::Const));
            let body = vec![Inst::Binary { op, width, to: Reg(2), left, right }, Inst::Return(Some(reg(2)))];
            functions.push(function(&format!("f{}", functions.len()), 2, body));
        }
    }

    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    write_both(directory, &object_file(&functions, true));
    let names = functions.iter().map(|it| it.name.as_str()).collect::<Vec<_>>().join(", ");
    let declarations =
        format!("typedef unsigned long f(unsigned long, unsigned long);\nf {names}, *table[] = {{{names}}};");
    fs::write(directory.join("driver.c"), format!("#include <stdio.h>\n{declarations}{DRIVER}")).unwrap();
    let mut input = String::new();
    trials.iter().for_each(|(function, _, _, left, right)| writeln!(input, "{function} {left} {right}").unwrap());
    fs::write(directory.join("input"), input).unwrap();
    for made in ["made.o", "made.s"] {
        let output = shell(directory, &format!("gcc driver.c {made} && ./a.out < input"));
        assert_eq!(output.lines().count(), trials.len());
        for (line, &(_, op, width, left, right)) in output.lines().zip(&trials) {
            assert_eq!(line.parse(), Ok(op.apply(width, left, right)), "{made}: {op:?} {width:?} {left:#x} {right:#x}");
        }
    }
}

/// Often near zero or the sign bit, and often with dirt above the width.
fn edgy_word(rng: &mut fastrand::Rng, width: Width) -> u64 {
    let near = |rng: &mut fastrand::Rng, middle: u64| middle.wrapping_add_signed(rng.i64(-2..=2));
    let low = match rng.u8(..5) {
        0 => near(rng, 0),
        1 => near(rng, 1 << (width.bits() - 1)),
        2 => rng.u64(..70),
        3 => 1 << rng.u32(..width.bits()),
        _ => rng.u64(..),
    };
    low & width.mask() | if rng.bool() { rng.u64(..) & !width.mask() } else { 0 }
}

fn traps(op: Op, width: Width, left: u64, right: u64) -> bool {
    let overflows = width >= Width::W32 && width.signed(right) == -1 && left & width.mask() == 1 << (width.bits() - 1);
    op.is_division() && right & width.mask() == 0 || op == DivSigned && overflows
}
