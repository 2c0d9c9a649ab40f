//! Circuits of two-share gadgets. Each is secure as written, and full of chances for a compiler to
//! write one share over the other.

use fastrand::Rng;

const WIRES: usize = 12;

pub fn circuit(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let word = ["uint8_t", "uint16_t", "uint32_t", "uint64_t"][seed as usize / 2 % 4];
    let mut gate = || {
        let [to, a, b] =
            [(); 3].map(|()| format!("{}[{}]", if rng.bool() { "wires" } else { "local" }, rng.usize(..WIRES)));
        match rng.usize(..9) {
            0 | 1 => format!("and({to}, {a}, {b});"),
            2 | 3 => format!("xor({to}, {a}, {b});"),
            4 => format!("rotate({to}, {a}, {});", rng.usize(1..8)),
            5 => format!("swap({a});"),
            6 => format!("memmove({to}, {a}, sizeof {a});"),
            7 => format!("if (flag & {}) swap({a}); else refresh({to}, {b});", 1 << rng.usize(..4)),
            _ => format!("for (int i = 0; i < rounds; i++) rotate({to}, {to}, 1);"),
        }
    };
    let gates: String = (0..30).map(|_| format!("    {}\n", gate())).collect();
    format!(
        "#include <stdint.h>
#include <string.h>
typedef {word} word;
// hdd: random rand64()
uint64_t rand64(void);

static void refresh(word to[2], const word a[2]) {{
    word mask = rand64();
    to[0] = a[0] ^ mask, to[1] = a[1] ^ mask;
}}
static void and(word to[2], const word a[2], const word other[2]) {{
    word b[2], mask = rand64();
    refresh(b, other);
    word cross = (word)((a[0] & b[1]) ^ mask) ^ (a[1] & b[0]), low = a[0] & b[0], high = a[1] & b[1];
    to[0] = low ^ mask, to[1] = high ^ cross;
}}
static void xor(word to[2], const word a[2], const word other[2]) {{
    word b[2];
    refresh(b, other);
    b[0] ^= a[0], b[1] ^= a[1];
    memcpy(to, b, sizeof b);
}}
static void rotate(word to[2], const word a[2], int by) {{
    for (int i = 0; i < 2; i++) to[i] = a[i] << by | a[i] >> (8 * sizeof(word) - by);
}}
static void swap(word a[2]) {{
    word first = a[0];
    a[0] = a[1], a[1] = first;
}}

// hdd: shares wires[i][0] ^ wires[i][1]
// hdd: public flag, rounds in 0..=2
void circuit(word wires[{WIRES}][2], uint8_t flag, int rounds) {{
    word local[{WIRES}][2];
    memcpy(local, wires, sizeof local);
{gates}    for (int i = 0; i < {WIRES}; i++) xor(wires[i], wires[i], local[i]);
}}

#ifdef LEAKSIM
#include \"leaksim.h\"
IO word wires[{WIRES}][2];
void prepare(void) {{
    for (int i = 0; i < {WIRES}; i++) wires[i][1] = fresh(), wires[i][0] = secret() ^ wires[i][1];
}}
void call(void) {{ circuit(wires, {seed} * 7 + 5, {seed} % 3); }}
#endif
"
    )
}
