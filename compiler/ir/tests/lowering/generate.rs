//! Random programs with no undefined behaviour under `-fwrapv`.

use std::fmt::Write;

use fastrand::Rng;

const TYPES: [(&str, u32); 10] = [
    ("uint8_t", 8),
    ("int8_t", 8),
    ("uint16_t", 16),
    ("int16_t", 16),
    ("uint32_t", 32),
    ("int32_t", 32),
    ("uint64_t", 64),
    ("int64_t", 64),
    ("long long", 64),
    ("_Bool", 1),
];

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

fn number(random: &mut Rng) -> String {
    let edge = 1u64 << pick(random, &[0, 1, 7, 8, 15, 16, 31, 32, 63]);
    let any = random.u64(..) >> random.u32(..64);
    format!("{:#x}{}", pick(random, &[edge, edge - 1, any, !any]), pick(random, &["", "", "u", "l"]))
}

fn variable(random: &mut Rng) -> String {
    format!("{}{}", pick(random, &["v", "v", "g"]), random.usize(..TYPES.len()))
}

fn expression(random: &mut Rng, depth: u32) -> String {
    if depth == 0 || random.u8(..8) == 0 {
        return if random.u8(..4) == 0 { number(random) } else { variable(random) };
    }
    let [a, b] = [(); 2].map(|()| expression(random, depth - 1));
    let (ty, bits) = pick(random, &TYPES);
    match random.u8(..16) {
        0..3 => format!("(({ty}){a})"),
        3 => format!("({} {a})", pick(random, &["-", "~", "!", "+"])),
        4 => format!("({a} {} {})", pick(random, &["<<", ">>"]), random.u32(..32)),
        5 => format!("({a} {} ({b} & 31))", pick(random, &["<<", ">>"])),
        6 => format!("(({}){a} {} ({b} & 63))", pick(random, &["int64_t", "uint64_t"]), pick(random, &["<<", ">>"])),
        7 => format!("({a} {} {b})", pick(random, &["<", ">", "<=", ">=", "==", "!=", "&&", "||", "?:", ","])),
        8 => format!("({} ? {a} : {b})", expression(random, depth - 1)),
        9 => format!("({a} {} (({b} | 4) & ~1))", pick(random, &["/", "%"])),
        10 => {
            let (x, width) =
                (format!("({ty}){}", variable(random)), pick(random, &[bits, bits, 16, 32]).clamp(8, bits.max(32)));
            let (count, n) = (random.u32(1..width), variable(random));
            let (join, last) = (pick(random, &["|", "|", "^", "+"]), width - 1);
            match random.u8(..4) {
                0 => format!("(({x} << ({n} & {last})) {join} ({x} >> (-{n} & {last})))"),
                1 => format!("(({x} >> (({n} & 3) + 1)) {join} ({x} << ({width} - (({n} & 3) + 1))))"),
                _ => format!("(({x} << {count}) {join} ({x} >> ({width} - {count})))"),
            }
        }
        _ => format!("({a} {} {b})", pick(random, &["+", "-", "*", "&", "&", "|", "^"])),
    }
}

/// Every operator on every mix of types, into targets of every width.
pub fn expressions(random: &mut Rng) -> String {
    let (mut globals, mut body) = (String::new(), String::new());
    for (index, (ty, _)) in TYPES.iter().enumerate() {
        writeln!(globals, "{ty} g{index} = {};", number(random)).unwrap();
        writeln!(body, "{ty} v{index} = {};", number(random)).unwrap();
    }
    for _ in 0..1000 {
        let depth = random.u32(1..5);
        let (target, value) = (variable(random), expression(random, depth));
        match random.u8(..8) {
            0 => writeln!(body, "out({value});"),
            1 => writeln!(body, "out(sizeof({value})); if ({value}) out({target}++); else out(--{target});"),
            2 => writeln!(
                body,
                "out({target} {}= {value} & 31); {target} ^= {};",
                pick(random, &["<<", ">>"]),
                number(random)
            ),
            _ => writeln!(body, "out({target} {}= {value});", pick(random, &["", "", "+", "-", "^", "^", "|", "*"])),
        }
        .unwrap();
    }
    format!("{globals}void test(void) {{\n{body}}}")
}

/// Structs and unions with bit-fields, packing and alignment: their sizes, their bytes and their members.
pub fn records(random: &mut Rng) -> String {
    let mut text = "void bytes(void *p, size_t n) { while (n--) out(((uint8_t *)p)[n]); }\n".to_string();
    let (mut body, mut earlier) = (String::new(), Vec::new());
    for record in 0..100 {
        let (mut members, mut values, mut uses) = (String::new(), String::new(), String::new());
        for member in 0..random.usize(1..7) {
            let (ty, bits) = pick(random, &TYPES);
            let attribute =
                pick(random, &["", "", "", "", "", "", "__attribute__((packed))", "__attribute__((aligned(4)))"]);
            let suffix = match random.u8(..8) {
                0 => format!("; {ty} : {}", random.u32(..=bits) * random.u32(..2)),
                1 if !earlier.is_empty() => {
                    format!("; {} inner{member}[2]", earlier[random.usize(..earlier.len().min(8))])
                }
                2..6 => format!(" : {}", random.u32(1..=bits)),
                _ => String::new(),
            };
            write!(members, "{ty} m{member}{suffix} {attribute}; ").unwrap();
            write!(values, ".m{member} = {}, ", number(random)).unwrap();
            let (first, second) = (number(random), number(random));
            write!(uses, "out(s{record}.m{member} = {first}); out(s{record}.m{member} ^= {second}); ").unwrap();
        }
        let (keyword, pack) =
            (pick(random, &["struct", "struct", "union"]), pick(random, &["", "", "", "1", "2", "4"]));
        let (ty, attribute) = (format!("{keyword} r{record}"), pick(random, &["", "", "", "__attribute__((packed))"]));
        writeln!(text, "#pragma pack({pack})\n{ty} {{ {members}}} {attribute} s{record} = {{ {values}}};").unwrap();
        let dump = format!("bytes(&s{record}, sizeof({ty}));");
        writeln!(body, "out(sizeof({ty})); out(_Alignof({ty})); /* {pack} {members}{attribute} */ {dump} {uses}{dump}")
            .unwrap();
        earlier.push(ty);
    }
    format!("{text}void test(void) {{\n{body}}}")
}
