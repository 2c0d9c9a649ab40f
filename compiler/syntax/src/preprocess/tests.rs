//! The tokens that come out must be those of `gcc -E`.

use std::io::Write;
use std::process::{Command, Stdio};

use super::preprocess;
use crate::SourceFile;
use crate::lexer::lex;
use crate::token::{Kind, Token};
use crate::unit::BuiltInHeaders;

fn spellings(tokens: &[Token]) -> Vec<&'static str> {
    tokens.iter().filter(|token| token.kind != Kind::End).map(|token| token.symbol.as_str()).collect()
}

/// `None` if the text is refused.
fn ours(text: &str) -> Option<Vec<&'static str>> {
    let output = preprocess(&SourceFile::uncached("input.c", text), &[], &[], &BuiltInHeaders, false);
    let own: Vec<Token> = output.stream.tokens.into_iter().filter(|it| it.start as usize <= text.len()).collect();
    output.problems.is_empty().then(|| spellings(&own))
}

fn gccs(text: &str) -> Option<Vec<&'static str>> {
    let mut command = Command::new("gcc");
    command
        .args(["-E", "-P", "-w", "-std=gnu11", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let mut gcc = command.spawn().unwrap();
    gcc.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = gcc.wait_with_output().unwrap();
    output.status.success().then(|| spellings(&lex(&String::from_utf8(output.stdout).unwrap()).0))
}

#[test]
fn hard_cases() {
    for text in [
        "#define a a + b\n#define b a - b\n a b",
        "#define f(x) x * g\n#define g(x) f(x)\n f(2)(9) f (f(1)) f\n(3) f + g",
        "#define id(x) x\n#define open id(\n#define none\n open 1) id(id)(2) id none (3) id(()) id((a, b)) id()",
        "#define S(x) #x\n#define X(x) S(x)\n#define N 4\n S( a  +\n b ) S(\"q\\n\" '\\'') S() X(N) S(N) S(a/**/b) S(\\n) X(-N-)",
        "#define J(a, b) a ## b\n#define K(a, b, c) a ## b ## c\n#define xy 1\n J(x, y) J(, y) J(x, ) J(, ) K(1, , 3) K(, , z) J(a b, c d) J(<, <=)",
        "#define J(a, b) a ## b\n J(+, -)",
        "#define hashes # ## #\n#define S(x) #x\n#define X(x) S(x)\n X(a hashes b)",
        "#define V(f, ...) f(0, ## __VA_ARGS__) #__VA_ARGS__\n#define G(rest...) [rest]\n V(p) V(p, 1, (2, 3)) G() G(1, 2)",
        "#define O(a, ...) a __VA_OPT__(: (__VA_ARGS__))\n#define none\n O(1) O(1,) O(1, 2, 3) O(1, none)",
        "#define f(a, b) a\n f(1)",
        "#define f(a) a\n f(1",
        "#define f(a) [a]\n f(\n#ifdef f\n1\n#else\n2\n#endif\n)",
        "#if -1 < 0u || 0 && 1 / 0\n a\n#elif defined X || defined(__STDC__) && (2 || 1 % 0)\n b\n#else\n c\n#endif",
        "#if 0\n#if 1\n it's\n#else\n#nonsense\n#endif\n#elif '\\377' < 0 && 1 << 40 > 0xffffffff && unknown + 1\n a\n#endif",
        "#if 0xffffffff > -1 && (1 ? -1 : 0u) > 0 && -1 >> 1 == -1 && 18446744073709551615u == -1\n a\n#endif",
        "#if 0x80000000 - 0x80000001 < 0\n a\n#endif",
        "#define HAS defined(Y)\n#if !HAS && __has_include(<stdint.h>) && !__has_include(\"absent.h\")\n a\n#endif",
        "#if 1\n",
        "#if 1 / 0\n#endif",
        "#error stop",
        "#define A 1\n#pragma push_macro(\"A\")\n#undef A\n A\n#pragma pop_macro(\"A\")\n A",
        "#define L __LINE__\n L\n\n L __COUNTER__ __COUNTER__",
        "#def\\\nine lo\\\r\nng 1 // comment \\\n more\n long /* a\n b */ 1.e+5 0x1p-2 a+++b x<<=1 L'a' u8\"s\"\n#\n # undef long\n long",
    ] {
        assert_eq!(ours(text), gccs(text), "{text}");
    }
}

/// Macros that call, quote, paste and recurse into one another.
#[test]
fn random_macros() {
    fn tokens(random: &mut fastrand::Rng, words: &[&str], depth: u32) -> String {
        let token = |_| match random.u8(..if depth == 0 { 1 } else { 4 }) {
            0 | 1 => format!("{} ", words[random.usize(..words.len())]),
            2 => format!("{}({}) ", ["F", "G", ""][random.usize(..3)], tokens(random, words, depth - 1)),
            _ => format!("V({}, {}) ", tokens(random, words, depth - 1), tokens(random, words, depth - 1)),
        };
        (0..=depth).map(token).collect()
    }
    let mut accepted = 0;
    for seed in 0..std::env::var("HDD_SEEDS").map_or(60, |count| count.parse().unwrap()) {
        let random = &mut fastrand::Rng::with_seed(seed);
        let plain = ["A", "B", "F", "G", "n", ""];
        let inside = [&plain[..], &["x", "x", "#x", "n ## x", "x ## 1"]].concat();
        let variadic = [&inside[..], &["[__VA_ARGS__]"]].concat();
        let heads = [("A", &plain[..]), ("B", &plain), ("F(x)", &inside), ("G(x)", &inside), ("V(x, ...)", &variadic)];
        let mut text: String =
            heads.map(|(head, words)| format!("#define {head} {}\n", tokens(random, words, 1))).concat();
        text += &tokens(random, &plain, 2);
        // The spaces in a string made of expanded arguments are left to each compiler.
        let squeezed = |tokens: Vec<&str>| tokens.iter().map(|it| it.replace(' ', "")).collect::<Vec<_>>();
        let expected = gccs(&text).map(squeezed);
        assert_eq!(ours(&text).map(squeezed), expected, "{text}");
        accepted += u32::from(expected.is_some());
    }
    assert!(accepted > 20);
}
