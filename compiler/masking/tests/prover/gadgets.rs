//! Published gadgets at their real widths. Each is proved, and its broken twin is refused.

use std::array::from_fn;

use hdd_masking::{Class, Effort, Expr, Op, Prover, ProverOptions, Width};

use crate::program::{Program, Value};

/// `build` is told whether to make the mistake.
#[track_caller]
fn check(width: Width, effort: Effort, build: impl Fn(&Program, bool)) {
    let (sound, broken) = (Program::new(width), Program::new(width));
    build(&sound, false);
    assert_eq!(sound.unproved(effort), []);
    build(&broken, true);
    let errors = broken.unproved(Effort::Counting);
    let graph = broken.graph.borrow();
    let mut prover = Prover::new(&graph, ProverOptions::default());
    assert!(prover.causes(&errors).iter().any(|cause| prover.witness(cause.node).is_some()), "{errors:?}");
}

pub fn xtime(value: Value) -> Value {
    value << 1 ^ (value >> 7).negated() & 0x1b
}

pub fn times<'p>(mut left: Value<'p>, right: Value<'p>) -> Value<'p> {
    let mut product = left & (right & 1).negated();
    for bit in 1..8 {
        left = xtime(left);
        product = product ^ left & (right >> bit & 1).negated();
    }
    product
}

type Shares<'p> = Vec<Value<'p>>;

fn each<'p>(shares: &[Value<'p>], function: impl Fn(Value<'p>) -> Value<'p>) -> Shares<'p> {
    shares.iter().copied().map(function).collect()
}

fn xor<'p>(left: &[Value<'p>], right: &[Value<'p>]) -> Shares<'p> {
    left.iter().zip(right).map(|(&left, &right)| left ^ right).collect()
}

fn refresh<'p>(program: &'p Program, shares: &[Value<'p>]) -> Shares<'p> {
    let mut shares = shares.to_vec();
    for at in 1..shares.len() {
        let mask = program.mask();
        (shares[0], shares[at]) = (shares[0] ^ mask, shares[at] ^ mask);
    }
    shares
}

fn isw<'p>(
    program: &'p Program,
    a: &[Value<'p>],
    b: &[Value<'p>],
    multiply: fn(Value<'p>, Value<'p>) -> Value<'p>,
) -> Shares<'p> {
    let mut c: Shares = a.iter().zip(b).map(|(&a, &b)| multiply(a, b)).collect();
    for (i, j) in (0..a.len()).flat_map(|i| (i + 1..a.len()).map(move |j| (i, j))) {
        let mask = program.mask();
        c[i] = c[i] ^ mask;
        c[j] = c[j] ^ (mask ^ multiply(a[i], b[j]) ^ multiply(a[j], b[i]));
    }
    c
}

fn and<'p>(program: &'p Program, a: &[Value<'p>], b: &[Value<'p>]) -> Shares<'p> {
    isw(program, a, b, |a, b| a & b)
}

#[test]
fn isw_on_two_to_six_shares() {
    for count in 2..=6 {
        check(Width::W32, Effort::Rules, |program, is_broken| {
            let (a, b) = (program.shares(count), program.shares(count));
            let c = and(program, &a, &b);
            and(program, &c, &refresh(program, &a));
            if is_broken {
                b.iter().map(|&b| a[0] & b).reduce(|sum, product| sum ^ product);
            }
        });
    }
}

#[test]
fn the_rivain_prouff_sbox() {
    for count in [2, 3] {
        check(Width::W8, Effort::Counting, |program, is_broken| {
            fn square(value: Value) -> Value {
                times(value, value)
            }
            let mut x = program.shares(count);
            for _ in 0..2 {
                let z = each(&x, square);
                let z = if is_broken { z } else { refresh(program, &z) };
                let y = isw(program, &z, &x, times);
                let w = refresh(program, &each(&y, |y| square(square(y))));
                let y = each(&isw(program, &y, &w, times), |y| square(square(square(square(y)))));
                let y = isw(program, &isw(program, &y, &w, times), &z, times);
                x = each(&y, |y| y ^ y.rotated(1) ^ y.rotated(2) ^ y.rotated(3) ^ y.rotated(4));
            }
            if is_broken && count > 2 {
                x.into_iter().reduce(|sum, share| sum ^ share);
            }
        });
    }
}

#[test]
fn goubin_to_arithmetic() {
    for width in [Width::W8, Width::W32, Width::W64] {
        check(width, Effort::Counting, |program, is_broken| {
            let [masked, mask] = program.shares(2)[..] else { unreachable!() };
            let gamma = if is_broken { program.mask() << 1 } else { program.mask() };
            let other = gamma ^ mask;
            let _ = ((masked ^ gamma) - gamma) ^ masked ^ ((masked ^ other) - other);
        });
    }
}

#[test]
fn goubin_to_boolean() {
    check(Width::W32, Effort::Counting, |program, is_broken| {
        let mask = program.mask();
        let share = program.secret() - mask;
        let gamma = if is_broken { program.mask() & 0xffff } else { program.mask() };
        let mut carry = gamma << 1;
        let omega = gamma & (gamma ^ mask);
        let result = carry ^ share;
        let omega = omega ^ (gamma ^ result) & mask ^ carry & share;
        for _ in 1..32 {
            carry = (carry & mask ^ omega ^ carry & share) << 1;
        }
        let _ = result ^ carry;
    });
}

#[test]
fn a_ripple_adder() {
    check(Width::W32, Effort::Rewriting, |program, is_broken| {
        let (x, y) = (program.shares(2), program.shares(2));
        let (generate, propagate) = (and(program, &x, &y), xor(&x, &y));
        let mut carry = each(&generate, |share| share << 1);
        for _ in 1..31 {
            let carried = and(program, &propagate, &carry);
            carry = each(&xor(&carried, &generate), |share| share << 1);
        }
        xor(&propagate, &carry);
        if is_broken {
            and(program, &x, &each(&x, |share| share << 1));
        }
    });
}

#[test]
fn kogge_stone_adders_that_reuse_three_masks() {
    check(Width::W32, Effort::Counting, |program, is_broken| {
        let [s, r, t, u] = from_fn(|_| program.mask());
        let t = if is_broken { s } else { t };
        let and = |x, y, s, t| u ^ x & y ^ x & t ^ s & y ^ s & t;
        let shift = |x, s, count| t ^ x << count ^ s << count;
        let mut x = program.secret() ^ s;
        for _ in 0..8 {
            let y = program.secret() ^ r;
            let mut propagate = x ^ y ^ r;
            let mut generate = and(x, y, s, r) ^ s ^ u;
            for count in [1, 2, 4, 8, 16] {
                generate = generate ^ and(propagate, shift(generate, s, count), s, t) ^ u;
                propagate = and(propagate, shift(propagate, s, count), s, t) ^ s ^ u;
            }
            x = (y ^ x ^ r ^ generate << 1) ^ t ^ s << 1 ^ t;
        }
    });
}

#[test]
fn a_refresh_and_a_sum_modulo_3329() {
    const Q: u64 = 3329;
    fn subtracted(value: Value) -> Value {
        let lowered = value - Q;
        lowered + (lowered.with(Op::ShrSigned, 31) & Q)
    }
    let reductions: [fn(Value) -> Value; 2] = [|value| value % Q, subtracted];
    for reduce in reductions {
        check(Width::W32, Effort::Rewriting, |program, is_broken| {
            let share = || {
                let (secret, mask) = (program.input(Class::Secret, Q - 1), program.input(Class::Random, Q - 1));
                [program.add(Expr::SubMod(secret.node, mask.node, Q as u32)), mask]
            };
            let mut sum = share();
            for _ in 0..20 {
                let (addend, mask) = (share(), program.input(Class::Random, Q - 1));
                let addend = [reduce(addend[0] + mask), reduce(addend[1] + Q - mask)];
                sum = from_fn(|at| reduce(sum[at] + addend[at]));
            }
            if is_broken {
                reduce(sum[0] + sum[1]);
            }
        });
    }
}

#[test]
fn ascon_on_two_shares() {
    check(Width::W64, Effort::Rewriting, |program, is_broken| {
        let mut x: [Shares; 5] = from_fn(|_| program.shares(2));
        for _ in 0..12 {
            for (to, from) in [(0, 4), (4, 3), (2, 1)] {
                x[to] = xor(&x[to], &x[from]);
            }
            let products: [Shares; 5] = from_fn(|at| and(program, &[!x[at][0], x[at][1]], &x[(at + 1) % 5]));
            x = from_fn(|at| xor(&x[at], &products[(at + 1) % 5]));
            for (to, from) in [(1, 0), (0, 4), (3, 2)] {
                x[to] = xor(&x[to], &x[from]);
            }
            for (word, (first, second)) in x.iter_mut().zip([(45, 36), (3, 25), (63, 58), (54, 47), (57, 23)]) {
                *word = each(word, |share| share ^ share.rotated(first) ^ share.rotated(second));
            }
        }
        if is_broken {
            let _ = x[0][0] & x[0][1];
        }
    });
}

#[test]
fn a_threshold_implementation() {
    check(Width::W64, Effort::Counting, |program, is_broken| {
        let mut x: [Shares; 3] = from_fn(|_| program.shares(3));
        for round in 0..6 {
            let [a, b, c] = from_fn(|at| x[(at + round) % 3].clone());
            let share = |at: usize| {
                let next = (at + 1) % 3;
                let cross = if is_broken { a[at] & b[(at + 2) % 3] } else { a[next] & b[at] };
                a[at] & b[at] ^ a[at] & b[next] ^ cross ^ c[at]
            };
            x[(round + 2) % 3] = (0..3).map(share).collect();
        }
    });
}

#[test]
fn aes_with_a_recomputed_table_and_reused_masks() {
    check(Width::W8, Effort::Rewriting, |program, is_broken| {
        let mut sbox = Vec::from_iter(0..256);
        fastrand::Rng::with_seed(1).shuffle(&mut sbox);
        let (mask, out_mask) = (program.mask(), program.mask());
        let entries =
            sbox.iter().map(|&entry| if entry == 0 { out_mask.node } else { (out_mask ^ entry).node }).collect();
        let table = program.graph.borrow_mut().add_list(entries);
        fn mix(column: [Value; 4]) -> [Value; 4] {
            from_fn(|row| {
                xtime(column[row] ^ column[(row + 1) % 4])
                    ^ column[(row + 1) % 4]
                    ^ column[(row + 2) % 4]
                    ^ column[(row + 3) % 4]
            })
        }
        let mut rows: [Value; 4] = from_fn(|_| program.mask());
        rows[3] = if is_broken { rows[2] } else { rows[3] };
        let (to_rows, back) = (rows.map(|row| row ^ out_mask), mix(rows).map(|row| row ^ mask));
        let mut indices: [_; 16] = from_fn(|_| (program.secret() ^ mask) ^ mask);
        let mut hidden = Vec::from(indices.map(|index| index.node));
        for _ in 0..14 {
            let read =
                |at: usize| program.add(Expr::Mux(table, indices[(at + 4 * (at % 4)) % 16].node)) ^ to_rows[at % 4];
            let columns: [_; 4] = from_fn(|column| mix(from_fn(|row| read(4 * column + row))));
            indices = from_fn(|at| {
                let key = program.shares(2);
                columns[at / 4][at % 4] ^ key[0] ^ back[at % 4] ^ key[1] ^ mask
            });
            hidden.extend(indices.map(|index| index.node));
        }
        program.internal.borrow_mut().extend(hidden);
    });
}

#[test]
fn masks_made_of_bytes() {
    check(Width::W32, Effort::Rewriting, |program, is_broken| {
        let byte = |at: u64| program.input(Class::Random, 255) << (8 * at);
        let word = || (0..if is_broken { 3 } else { 4 }).map(byte).reduce(|word, byte| word | byte).unwrap();
        let _ = (program.secret() + word()) * (program.secret() ^ word());
    });
}

#[test]
fn a_public_choice_between_masks() {
    check(Width::W32, Effort::Rewriting, |program, is_broken| {
        let (choice, shares) = (program.input(Class::Public, u64::MAX), [program.shares(2), program.shares(2)]);
        let pick = |then: Value, otherwise: Value| program.add(Expr::Select(choice.node, then.node, otherwise.node));
        let _ = pick(shares[0][0], shares[1][0]) * pick(shares[1][1], shares[usize::from(is_broken)][1]);
    });
}

/// Two-share Keccak-f. The first rotation can be changed, as an edit would.
pub fn keccak(program: &Program, rounds: usize, first_rotation: u64) -> [[Value<'_>; 25]; 2] {
    let lanes: [Shares; 25] = from_fn(|_| program.shares(2));
    let mut state: [[Value; 25]; 2] = from_fn(|share| from_fn(|lane| lanes[lane][share]));
    state[0][0] = state[0][0].rotated(first_rotation);
    for _ in 0..rounds {
        let b = state.map(|lanes| {
            let parity: [_; 5] = from_fn(|x| (1..5).fold(lanes[x], |sum, y| sum ^ lanes[x + 5 * y]));
            let effect: [_; 5] = from_fn(|x| parity[(x + 4) % 5] ^ parity[(x + 1) % 5].rotated(1));
            let (mut out, mut x, mut y) = ([lanes[0] ^ effect[0]; 25], 1, 0);
            for step in 0..24 {
                let lane = lanes[x + 5 * y] ^ effect[x];
                (x, y) = (y, (2 * x + 3 * y) % 5);
                out[x + 5 * y] = lane.rotated((step + 1) * (step + 2) / 2 % 64);
            }
            out
        });
        for lane in 0..25 {
            let ([next, after], mask) = ([1, 2].map(|step| lane / 5 * 5 + (lane + step) % 5), program.mask());
            for (share, left) in [!b[0][next], b[1][next]].into_iter().enumerate() {
                state[share][lane] = left & b[1 - share][after] ^ mask ^ left & b[share][after] ^ b[share][lane];
            }
        }
    }
    state
}

/// The layer is too long for any cone that rewriting takes, and reads every mask many times.
#[test]
fn an_and_after_a_linear_layer() {
    check(Width::W32, Effort::Rewriting, |program, is_broken| {
        let mut words: Vec<Shares> = (0..4).map(|_| program.shares(2)).collect();
        for step in 0..200 {
            let moved = each(&words[(step + 1) % 4], |share| share << (1 + step as u64 % 5));
            words[step % 4] = xor(&words[step % 4], &moved);
        }
        let other = if is_broken { &words[0] } else { &words[1] };
        isw(program, &words[0], other, |left, right| left & right);
    });
}
