//! Every form of instruction that the machine knows, with holes for random operands.
//!
//! | hole | becomes |
//! |---|---|
//! | `R`, `B`, `W`, `D`, `Q` | a register: of the form's width, or of 8, 16, 32 or 64 bits |
//! | `H` | a register of 8 bits that needs no prefix, such as `%ah` |
//! | `E` | `R`, or a cell at any alignment |
//! | `M`, `A` | a cell at any alignment, or at that of a vector |
//! | `X`, `V` | a vector register; that or `A` |
//! | `I`, `K`, `N`, `L` | an immediate: of the form's width, of 8 bits, a count from 1 to 7, of 64 bits |
//! | `S`, `Z` | the suffix for the form's width: of a mnemonic, and of `%r9` |
//! | `C` | any condition |

use fastrand::Rng;

/// The offset from the stack pointer of the 64 bytes that a sequence may use.
pub const MEMORY: i32 = -72;

const ALL: &str = "o no b ae e ne be a s ns p np l ge le g";
const SHIFTED: &str = "b ae e ne be a s ns p np";
const REGISTERS: [[&str; 4]; 4] =
    [["al", "ax", "eax", "rax"], ["cl", "cx", "ecx", "rcx"], ["dl", "dx", "edx", "rdx"], ["r9b", "r9w", "r9d", "r9"]];

/// The suffixes, the mnemonics that stand for `@`, the patterns, and the conditions that are defined afterwards.
type Family = (&'static str, &'static str, &'static [&'static str], &'static str);

#[rustfmt::skip]
const BASELINE: &[Family] = &[
    ("bwlq", "add sub and or xor cmp test", &["@S R, E", "@S E, R", "@S I, E"], ALL),
    ("bwlq", "adc sbb", &["cmpS R, R; @S R, E", "stc; @S I, E", "clc; @S E, R"], ALL),
    ("bwlq", "inc dec neg not", &["addS R, R; @S E"], ALL),
    ("bwlq", "mov", &["@S R, E", "@S E, R", "@S I, E", "xchgS R, E"], ""),
    ("b", "mov xor add xchg", &["@ H, H", "@ H, M", "movzbl H, %ecx", "movsbl H, %eax"], ""),
    ("wlq", "movzb movsb", &["@S B, R", "@S M, R"], ""),
    ("lq", "movzw movsw", &["@S W, R", "@S M, R"], ""),
    ("q", "movslq", &["@ D, Q", "@ M, Q", "movabs L, Q", "movnti Q, M"], ""),
    ("q", "cbtw cwtl cltq cwtd cltd cqto nop endbr64 lfence", &["@"], ""),
    ("wlq", "lea", &["@ 5(Q), R", "@ (Q,Q), R", "@ -77(Q,Q,4), R", "@ 0(,Q,8), R", "@ 3(D,D,2), R"], ""),
    ("bwlq", "shl shr sar", &["@S N, E", "@S E"], SHIFTED),
    ("bwlq", "rol ror", &["@S N, E"], "b ae"),
    ("bwlq", "shl shr sar rol ror", &["@S K, E", "@S %cl, E", "@S $8, R", "@S $16, R", "@S $32, R"], ""),
    ("q", "or xor add", &["mov %eax, %edx; shl $8, %eax; shr $24, %edx; @ %edx, %eax",
        "mov %rax, %rdx; shl N, %rax; shr $61, %rdx; @ %rdx, %rax",
        "mov %eax, %edx; shl %cl, %eax; neg %ecx; and $31, %ecx; shr %cl, %edx; @ %edx, %eax",
        "mov %rax, %rdx; shr %cl, %rax; neg %cl; and K, %ecx; shl %cl, %rdx; @ %rdx, %rax"], ""),
    ("lq", "shld shrd", &["@S K, R, E", "@S %cl, R, E"], ""),
    ("bwlq", "mul imul", &["@S E"], "o no b ae"),
    ("wlq", "imul", &["@S E, R", "@S I, E, R"], "o no b ae"),
    ("wlq", "div", &["xor %edx, %edx; or $1, %r9; @S %r9Z"], ""),
    ("l", "div", &["and $7, %edx; or $8, %r9; @ %r9d", "and $0x7ff, %eax; or $8, %cl; @ %cl"], ""),
    ("l", "idiv", &["or $2, %ecx; and $-2, %ecx; cltd; @ %ecx", "or $2, %ecx; and $-2, %rcx; cqto; @ %rcx",
        "cbtw; or $2, %cl; and $-2, %cl; @ %cl", "cwtd; or $2, %cl; and $-2, %cl; @ %cx"], ""),
    ("wlq", "bt bts btr btc", &["@S R, R", "@S K, E"], "b ae"),
    ("wlq", "bsf bsr", &["orS $64, %r9Z; @S %r9Z, R"], "e ne"),
    ("lq", "bswap", &["@ R"], ""),
    ("wlq", "cmov", &["cmpS R, E; @C E, R", "addS R, R; @C R, R"], ""),
    ("q", "push", &["lea -80(%rsp), %rsp; @ Q; @ $-3; pop Q; pop Q; lea 80(%rsp), %rsp",
        "lea -80(%rsp), %rsp; @q 24(%rsp); pop Q; lea 80(%rsp), %rsp",
        "lea -80(%rsp), %rsp; @ %rbp; mov %rsp, %rbp; and $-32, %rsp; leave; lea 80(%rsp), %rsp"], ""),
    ("bwlq", "movs stos", &["lea -70(%rsp), %rsi; lea -41(%rsp), %rdi; @S; xor %esi, %esi; xor %edi, %edi",
        "lea -70(%rsp), %rsi; lea -67(%rsp), %rdi; mov N, %ecx; rep @S; xor %esi, %esi; xor %edi, %edi"], ""),
    ("bwlq", "mov xor", &["mov D, %ebx; and $7, %ebx; @S -72(%rsp,%rbx,8), R", "and $7, %ebx; @S R, -72(%rsp,%rbx,8)",
        "and $3, %ebx; xor $2, %ebx; @S R, -64(%rsp,%rbx,8)", "inc %ebx; and $3, %ebx; @S R, -64(%rsp,%rbx,8)",
        "and $3, %ebx; @S -64(%rsp,%rbx,8), R", "and $31, %ebx; @S -71(%rsp,%rbx), R",
        "and $7, %ebx; @S R, -69(%rsp,%rbx)"], ""),
    ("q", "movdqa movdqu movaps movups movapd movupd", &["@ V, X", "@ X, A"], ""),
    ("q", "movd", &["@ D, X", "@ X, D", "@ M, X", "@ X, M"], ""),
    ("q", "movq", &["@ Q, X", "@ X, Q", "@ M, X", "@ X, M", "@ X, X"], ""),
    ("q", "movss movsd", &["@ X, X", "@ M, X", "@ X, M"], ""),
    ("q", "movlps movhps movlpd movhpd", &["@ M, X", "@ X, M"], ""),
    ("q", "movhlps movlhps", &["@ X, X"], ""),
    ("q", "pmovmskb movmskps movmskpd", &["@ X, D"], ""),
    ("q", "pinsrw", &["@ K, D, X", "@ K, M, X", "pextrw K, X, D"], ""),
    ("q", "pshufd pshuflw pshufhw shufps shufpd", &["@ K, V, X"], ""),
    ("q", "psllw pslld psllq psrlw psrld psrlq psraw psrad", &["@ N, X", "@ K, X", "@ $8, X", "@ V, X"], ""),
    ("q", "cvttps2dq", &["mov $0x3f800000, %eax; movd %eax, %xmm1; pslld $27, %xmm0; psrld $4, %xmm0; \
        paddd %xmm1, %xmm0; @ %xmm0, X"], ""),
    ("q", "pslldq psrldq", &["@ N, X", "@ $8, X", "@ K, X"], ""),
    ("q", "pxor xorps xorpd pand andps andpd por orps orpd pandn andnps andnpd paddb paddw paddd paddq psubb psubw \
        psubd psubq pcmpeqb pcmpeqw pcmpeqd pcmpgtb pcmpgtw pcmpgtd paddusb paddusw psubusb psubusw paddsb paddsw \
        psubsb psubsw pavgb pavgw pmullw pmulhw pmulhuw pmuludq pmaddwd psadbw pminub pmaxub pminsw pmaxsw packuswb \
        packsswb packssdw punpcklbw punpckhbw punpcklwd punpckhwd punpckldq punpckhdq punpcklqdq punpckhqdq unpcklps \
        unpckhps unpcklpd unpckhpd cvttps2dq", &["@ V, X"], ""),
];

/// What came with Haswell, or before it.
#[rustfmt::skip]
const LATER: &[Family] = &[
    ("lq", "andn", &["@ E, R, R"], "o b e ne s ns be l le"),
    ("lq", "blsr blsi blsmsk", &["@ E, R"], "e ne s ns l le"),
    ("lq", "bzhi", &["@ R, E, R"], "e ne s ns l le"),
    ("lq", "shlx shrx sarx", &["@ R, E, R"], ""),
    ("lq", "rorx", &["@ K, E, R", "mulx E, R, R"], ""),
    ("wlq", "tzcnt lzcnt", &["@ E, R"], "b ae e ne"),
    ("wlq", "popcnt", &["@ E, R"], "e ne"),
    ("wlq", "movbe", &["@ M, R", "@ R, M"], ""),
];

pub struct Form {
    pattern: String,
    suffix: char,
    conditions: &'static str,
}

pub fn forms() -> Vec<Form> {
    let later = if is_x86_feature_detected!("bmi2") { LATER } else { &[] };
    let mut forms = Vec::new();
    for &(suffixes, mnemonics, patterns, conditions) in BASELINE.iter().chain(later) {
        for pattern in mnemonics.split_whitespace().flat_map(|it| patterns.iter().map(|own| own.replace('@', it))) {
            forms.extend(suffixes.chars().map(|suffix| Form { pattern: pattern.clone(), suffix, conditions }));
        }
    }
    forms
}

/// A few instructions on few registers. A branch may skip some of them.
pub fn sequence(forms: &[Form], rng: &mut Rng) -> String {
    let has_vectors = rng.bool();
    let pool: Vec<_> = forms.iter().filter(|it| it.pattern.contains('X') == has_vectors || rng.u8(..8) == 0).collect();
    let mut lines: Vec<_> = (0..rng.usize(2..10)).map(|_| rng.choice(&pool).unwrap().instance(rng)).collect();
    if rng.u8(..3) == 0 {
        let branch = Form { pattern: "cmpS R, E; jC 1f".to_owned(), suffix: 'l', conditions: "" };
        let first = rng.usize(..lines.len());
        lines.insert(rng.usize(first + 1..=lines.len()), "1: nop".to_owned());
        lines.insert(first, branch.instance(rng));
    }
    lines.join("; ")
}

impl Form {
    /// It ends by reading a flag, if it defines any.
    pub fn instance(&self, rng: &mut Rng) -> String {
        let mut text: String = self.pattern.chars().map(|hole| self.fill(hole, rng)).collect();
        if let Some(condition) = rng.choice(self.conditions.split_whitespace().collect::<Vec<_>>()) {
            text += &format!("; set{condition} %r{}b", rng.u8(9..12));
        }
        text
    }

    fn fill(&self, hole: char, rng: &mut Rng) -> String {
        let size = "bwlq".find(self.suffix).unwrap();
        match hole {
            'R' => self.fill(['B', 'W', 'D', 'Q'][size], rng),
            _ if let Some(size) = "BWDQ".find(hole) => format!("%{}", rng.choice(REGISTERS).unwrap()[size]),
            'H' => rng.choice(["%ah", "%ch", "%dh", "%al", "%cl"]).unwrap().to_owned(),
            'E' => self.fill(if rng.u8(..3) == 0 { 'M' } else { 'R' }, rng),
            'M' => format!("{}(%rsp)", MEMORY + (rng.i32(0..=24) & rng.choice([-1, -4, -8]).unwrap())),
            'A' => format!("{}(%rsp)", MEMORY + 16 * rng.i32(0..2)),
            'X' => format!("%xmm{}", rng.choice([0, 1, 9]).unwrap()),
            'V' => self.fill(if rng.u8(..4) == 0 { 'A' } else { 'X' }, rng),
            'I' => {
                let (any, unused) = (rng.i32(..), 32 - (8 << size.min(2)));
                format!(
                    "${}",
                    rng.choice([0, 1, -1, 2, 0xff, 0xff00, 0xffff, -256, any, any]).unwrap() << unused >> unused
                )
            }
            'K' => format!("${}", rng.u8(..) >> rng.u8(..4)),
            'N' => format!("${}", rng.u8(1..8)),
            'L' => format!("${}", rng.u64(..)),
            'S' => self.suffix.to_string(),
            'Z' => ["b", "w", "d", ""][size].to_owned(),
            'C' => rng.choice(ALL.split(' ').collect::<Vec<_>>()).unwrap().to_owned(),
            other => other.to_string(),
        }
    }
}
