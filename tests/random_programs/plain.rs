//! Programs with no thought for masking, but with every kind of operation, width, memory and branch.

use fastrand::Rng;

pub const FUNCTIONS: usize = 12;
const TYPES: [&str; 8] = ["uint8_t", "int8_t", "uint16_t", "int16_t", "uint32_t", "int32_t", "uint64_t", "int64_t"];
const PARAMETERS: &str = "uint8_t a[16], int16_t b[16], uint32_t c[16], uint32_t d[16], uint64_t *e, \
                          int8_t p, uint16_t q, int32_t r, uint64_t s, uint8_t n";
const PRELUDE: &str = "#include <stdint.h>
#include <string.h>
// hdd: random draw()
uint32_t draw(void);
static const uint16_t TABLE[16] = {9, 400, 7, 65535, 3, 1, 4, 1, 5, 9, 2, 6, 5, 35, 8, 979};
struct pair { uint8_t small; uint32_t large; };
static struct pair make(uint8_t small, uint32_t large) { return (struct pair){small, large}; }
static uint32_t rotate(uint32_t x, unsigned by) { return x << (by & 31) | x >> (-by & 31); }
";

/// The functions, and a driver that prints a hash of what each does.
pub fn program(seed: u64) -> (String, String) {
    let mut generator = Generator { rng: Rng::with_seed(seed), variables: 0, may_overlap: false, loop_depth: 0 };
    let mut source = PRELUDE.to_string();
    let mut calls = String::new();
    let mut prototypes = String::new();
    for index in 0..FUNCTIONS {
        generator.may_overlap = index % 3 == 0;
        source += &generator.function(index);
        prototypes += &format!("uint64_t f{index}({PARAMETERS});\n");
        calls += &format!("    run(f{index}, {});\n", u8::from(generator.may_overlap));
    }
    let driver = format!(
        "#include <stdint.h>
#include <stdio.h>
{prototypes}
static uint64_t state = 1;
static uint64_t next(void) {{ state = state * 6364136223846793005u + 1442695040888963407u; return state ^ state >> 29; }}
uint32_t draw(void) {{ return next(); }}
static void run(uint64_t f({PARAMETERS}), int may_overlap) {{
    uint64_t hash = 0;
    for (int trial = 0; trial < 40; trial++) {{
        uint8_t a[16]; int16_t b[16]; uint32_t c[40]; uint64_t e[16];
        for (int i = 0; i < 40; i++) a[i % 16] = next(), b[i % 16] = next(), c[i] = next(), e[i % 16] = next();
        uint64_t p = next(), q = next(), r = next(), s = next();
        hash = hash * 31 + f(a, b, c, c + (may_overlap ? trial % 4 : 16), e, p, q, r, s, trial % 5);
        for (int i = 0; i < 40; i++) hash = (hash * 31 + a[i % 16] + b[i % 16]) * 31 + c[i] + e[i % 16];
    }}
    printf(\"%016lx\\n\", hash);
}}
int main(void) {{
{calls}}}
"
    );
    (source, driver)
}

struct Generator {
    rng: Rng,
    variables: usize,
    /// `c` and `d` overlap in some calls. Then only parameters steer branches and indexes.
    may_overlap: bool,
    loop_depth: usize,
}

impl Generator {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.rng.usize(..choices.len())]
    }

    fn function(&mut self, index: usize) -> String {
        let contract = self.pick(&[
            "public a, b, c, d, e",
            "random a, b, c, d, e",
            "shares a[i] ^ a[i + 8], c[i] ^ d[i]; random b, e",
        ]);
        let mut text =
            format!("// hdd: {contract}; public p, q, r, s, n in 0..=4\nuint64_t f{index}({PARAMETERS}) {{\n");
        text += "    uint8_t bytes[16] = {1, 2, 3};\n    uint32_t words[16] = {0}, *pointer = words;\n    struct pair two = make(p, r);\n";
        self.variables = 0;
        for _ in 0..self.rng.usize(2..24) {
            let (kind, value) = (self.pick(&TYPES), self.expression(2));
            text += &format!("    {kind} v{} = {value};\n", self.variables);
            self.variables += 1;
        }
        for _ in 0..self.rng.usize(3..30) {
            text += &format!("    {}\n", self.statement(2));
        }
        let sum: Vec<String> = (0..self.variables).map(|index| format!("v{index} * {}ull", 2 * index + 1)).collect();
        text + &format!(
            "    return {} + bytes[{}] + words[{}] + two.large;\n}}\n",
            sum.join(" + "),
            self.index(),
            self.index()
        )
    }

    fn statement(&mut self, depth: usize) -> String {
        let block = |generator: &mut Self| {
            (0..generator.rng.usize(1..4)).map(|_| generator.statement(depth - 1)).collect::<Vec<_>>().join(" ")
        };
        match self.rng.usize(if depth == 0 { 5..24 } else { 0..24 }) {
            0 => format!("if ({}) {{ {} }}", self.condition(), block(self)),
            1 => format!("if ({}) {{ {} }} else {{ {} }}", self.condition(), block(self), block(self)),
            2 | 3 => {
                self.loop_depth += 1;
                let (counter, bound, body) =
                    (format!("i{}", self.loop_depth), self.pick(&["n", "3", "(q & 1) + 1"]), block(self));
                self.loop_depth -= 1;
                format!("for (int {counter} = 0; {counter} < {bound}; {counter}++) {{ {body} }}")
            }
            4 => format!(
                "switch (n) {{ case 1: {} case 2: {} break; default: {} }}",
                block(self),
                block(self),
                block(self)
            ),
            5 => format!("v{} ^= draw();", self.rng.usize(..self.variables)),
            6 => format!("two = make({}, {});", self.expression(1), self.expression(1)),
            7 => format!("pointer = {};", self.pick(&["words", "c", "d"])),
            8 => {
                let (to, from) =
                    (self.pick(&["a", "bytes", "words", "c", "b"]), self.pick(&["a", "bytes", "words", "d", "b"]));
                format!(
                    "memmove((char *){to} + {}, (char *){from} + {}, {});",
                    self.rng.usize(..8),
                    self.rng.usize(..8),
                    self.pick(&["1", "4", "7", "8", "n"])
                )
            }
            9 => format!(
                "memset({}, {}, {});",
                self.pick(&["a", "bytes", "words", "c"]),
                self.pick(&["0", "0xa5", "p"]),
                self.rng.usize(..12)
            ),
            _ => format!(
                "{} {} {};",
                self.place(),
                self.pick(&["=", "=", "^=", "+=", "-=", "|=", "*="]),
                self.expression(3)
            ),
        }
    }

    fn condition(&mut self) -> String {
        format!(
            "{} {} {}",
            self.pick(&["p", "q & 3", "r", "n", "s % 7"]),
            self.pick(&["<", "==", "!=", ">=", "&"]),
            self.pick(&["0", "1", "2", "n", "p"])
        )
    }

    fn index(&mut self) -> String {
        match self.rng.usize(..12) {
            0 => "n".to_string(),
            1 => "q & 15".to_string(),
            2 if self.loop_depth > 0 => format!("i{} + 2", self.loop_depth),
            3 if !self.may_overlap && self.variables > 0 => format!("v{} & 15", self.rng.usize(..self.variables)),
            _ => self.rng.usize(..16).to_string(),
        }
    }

    fn place(&mut self) -> String {
        match self.rng.usize(..8) {
            0..4 if self.variables > 0 => format!("v{}", self.rng.usize(..self.variables)),
            4 => format!("two.{}", self.pick(&["small", "large"])),
            _ => format!(
                "{}[{}]",
                self.pick(&["a", "b", "c", "d", "e", "bytes", "words", "pointer", "((uint8_t *)c)"]),
                self.index()
            ),
        }
    }

    fn expression(&mut self, depth: usize) -> String {
        if depth == 0 {
            return match self.rng.usize(..10) {
                0 => self.pick(&["p", "q", "r", "s", "n"]).to_string(),
                1 => format!("TABLE[{}]", self.index()),
                2 => self
                    .pick(&["0", "1", "255", "0x8000", "3329", "-7", "0xffffffffu", "0x123456789abcdefull"])
                    .to_string(),
                _ => self.place(),
            };
        }
        let (shallower, other) = (self.rng.usize(..depth), self.rng.usize(..depth));
        let (left, right) = (self.expression(shallower), self.expression(other));
        match self.rng.usize(..16) {
            0 => format!("{}({left})", self.pick(&["~", "-", "!"])),
            1 | 2 => format!("({})({left} {} {right})", self.pick(&TYPES), self.pick(&["+", "-", "*", "^"])),
            3 => format!("({left} {} {})", self.pick(&["<<", ">>"]), self.rng.usize(..32)),
            4 => format!("({left} {} ({right} & 15))", self.pick(&["<<", ">>"])),
            5 => format!("({left} {} {})", self.pick(&["/", "%"]), self.pick(&["3", "8", "3329", "7u", "10ull"])),
            6 => format!("({left} {} (({right} & 255) + 1))", self.pick(&["/", "%"])),
            7 => format!("({left} {} {right})", self.pick(&["<", "<=", "==", "!=", ">", ">="])),
            8 => format!("rotate({left}, {})", self.pick(&["1", "13", "q"])),
            9 => format!("({} ? {left} : {right})", self.condition()),
            _ => format!("({left} {} {right})", self.pick(&["^", "^", "&", "|", "+", "-", "*", "& ~"])),
        }
    }
}
