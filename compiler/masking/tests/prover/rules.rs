//! Each rule on a program of its own.

use hdd_masking::{Class, Effort, Expr, Prover, ProverOptions, Reason, Type, Verdict, Width};

use crate::gadgets::{times, xtime};
use crate::program::{Program, Value};
use crate::random::PAPER;
use crate::truth::true_verdicts;

/// Checks the last value of a program on a secret byte and a mask, and that enumeration agrees.
#[track_caller]
fn check(verdict: Verdict, reason: Reason, build: impl for<'p> Fn(&'p Program, Value<'p>, Value<'p>) -> Value<'p>) {
    let program = Program::new(Width::W8);
    let node = build(&program, program.secret(), program.mask()).node;
    let graph = program.graph.borrow();
    let explanation = Prover::new(&graph, ProverOptions::default()).explain(node);
    assert_eq!((explanation.verdict, explanation.reason), (verdict, reason));
    assert_eq!(true_verdicts(&graph)[node.index()], verdict);
}

#[test]
fn dom_passes_through_bijections() {
    let uniform = |build: for<'p> fn(&'p Program, Value<'p>, Value<'p>) -> Value<'p>| {
        check(Verdict::Uniform, Reason::DominantMask, build)
    };
    uniform(|_, key, mask| key ^ mask);
    uniform(|_, key, mask| key - mask * 3);
    uniform(|_, key, mask| key ^ mask.rotated(3));
    uniform(|_, key, mask| key ^ xtime(mask));
    uniform(|_, key, mask| (key ^ mask) >> 2);
    uniform(|program, key, mask| key ^ program.lookup(&Vec::from_iter((0..256).map(|x| (5 * x + 3) % 256)), mask));
}

#[test]
fn dom_is_lost_with_a_bit() {
    let leaky = |build: for<'p> fn(&'p Program, Value<'p>, Value<'p>) -> Value<'p>| {
        check(Verdict::Unknown, Reason::NoProof, build)
    };
    leaky(|_, key, mask| key ^ mask << 1);
    leaky(|_, key, mask| key ^ mask & 0x7f);
    leaky(|_, key, mask| key + mask * 2);
    leaky(|_, key, mask| key ^ (mask ^ mask.rotated(1)));
    leaky(|program, key, _| key ^ program.input(Class::Random, 254));
}

#[test]
fn safe_without_dom() {
    check(Verdict::Independent, Reason::NoSecret, |_, _, mask| mask * mask);
    check(Verdict::Independent, Reason::FunctionOfSafeValue, |program, key, mask| {
        let share = key ^ mask;
        share * share + program.input(Class::Public, 1)
    });
    check(Verdict::Independent, Reason::MaskedOperand, |program, key, mask| {
        times(key ^ mask, program.input(Class::Random, 3))
    });
    check(Verdict::Independent, Reason::PublicChoice, |program, key, mask| {
        program.add(Expr::Select(program.input(Class::Public, 1).node, (key ^ mask).node, (mask * mask).node))
    });
}

#[test]
fn the_counterexamples_to_the_printed_rules_are_unknown() {
    check(Verdict::Unknown, Reason::NoProof, |_, key, mask| (key ^ mask) ^ (key ^ (key ^ mask)));
    let program = Program::new(Width::W8);
    let [key, first, second] = [Class::Secret, Class::Random, Class::Random].map(|class| program.input(class, 3));
    let field = [0, 0, 0, 0, 0, 1, 2, 3, 0, 2, 3, 1, 0, 3, 1, 2];
    let product = program.lookup(&field, (first ^ second) << 2 | (first ^ (key & second))).node;
    let graph = program.graph.borrow();
    assert_eq!(true_verdicts(&graph)[product.index()], Verdict::Unknown);
    for options in [PAPER, ProverOptions::default()] {
        assert_eq!(Prover::new(&graph, options).value(product, Effort::Counting), Verdict::Unknown);
    }
}

#[test]
fn the_papers_first_table() {
    let program = Program::new(Width::W32);
    let t1 = program.mask() ^ program.mask();
    let t2 = t1 ^ program.secret();
    let t3 = t2 & program.mask();
    let graph = program.graph.borrow();
    for options in [PAPER, ProverOptions::default()] {
        let mut prover = Prover::new(&graph, options);
        let types =
            [t1, t2, t3].map(|value| prover.value(value.node, Effort::Rules).at_width(&graph, value.node, Width::W32));
        assert_eq!(types, [Type::Rud, Type::Rud, Type::Sid]);
        assert!(!prover.pair(t1.node, t2.node, Effort::Counting));
        assert!(prover.pair(t2.node, t3.node, Effort::Rules));
    }
}

#[test]
fn a_narrow_mask_does_not_hide_a_wide_secret() {
    let program = Program::new(Width::W32);
    let mask = program.input(Class::Random, 255);
    let masked = program.secret() ^ mask;
    let low = masked & 0xff;
    let graph = program.graph.borrow();
    let mut prover = Prover::new(&graph, ProverOptions::default());
    assert_eq!(prover.value(masked.node, Effort::Counting), Verdict::Unknown);
    let verdict = prover.value(low.node, Effort::Rules);
    assert_eq!([Width::W8, Width::W32].map(|width| verdict.at_width(&graph, low.node, width)), [Type::Rud, Type::Sid]);
}

#[test]
fn a_revealed_value_keeps_its_masks() {
    let program = Program::new(Width::W8);
    let (key, mask) = (program.secret(), program.mask());
    let revealed = program.add(Expr::Reveal((key ^ mask).node));
    let both = revealed + program.add(Expr::Reveal(key.node));
    let unmasked = revealed ^ mask;
    let graph = program.graph.borrow();
    let mut prover = Prover::new(&graph, ProverOptions::default());
    let verdicts = [revealed, both, unmasked].map(|value| prover.value(value.node, Effort::Counting));
    assert_eq!(verdicts, [Verdict::Independent, Verdict::Independent, Verdict::Unknown]);
}

#[test]
fn a_mask_is_remembered_after_thousands_of_others() {
    let program = Program::new(Width::W64);
    let mask = program.mask();
    let share = program.secret() ^ mask;
    let noisy = (0..2000).fold(share, |value, _| value ^ (program.mask() & program.mask() & program.mask()));
    let unmasked = noisy ^ mask;
    let covered = noisy ^ program.mask();
    let graph = program.graph.borrow();
    let mut prover = Prover::new(&graph, ProverOptions::default());
    assert_eq!(prover.value(unmasked.node, Effort::Rewriting), Verdict::Unknown);
    assert!(!prover.pair(noisy.node, mask.node, Effort::Rewriting));
    assert_eq!(prover.value(covered.node, Effort::Rules), Verdict::Uniform);
}
