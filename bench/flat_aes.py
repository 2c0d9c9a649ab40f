"""Writes two-share AES-128 with its key schedule as one function, with one operation a line."""

from reference import power

Masked = tuple[str, str]

FRAME = """#include "masked_aes.h"

// hdd: shares state[i][0] ^ state[i][1], key[i][0] ^ key[i][1]
// hdd: random masks
void flat_aes(masked state[restrict 16], masked key[16], const uint8_t masks[1200]) {
%s
}

#ifdef LEAKSIM
IO masked state[16], key[16];
IO uint8_t masks[1200];
void prepare(void) {
    share_secrets(state, 16), share_secrets(key, 16);
    draw(masks, sizeof masks);
}
void call(void) { flat_aes(state, key, masks); }
#endif
"""


class Writer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.masks_used = 0

    def let(self, expression: str, kind: str = "uint8_t") -> str:
        name = f"t{len(self.lines)}"
        self.lines.append(f"    {kind} {name} = {expression};")
        return name

    def xor(self, first: str, *rest: str) -> str:
        for other in rest:
            first = self.let(f"{first} ^ {other}")
        return first

    def mask(self) -> str:
        self.masks_used += 1
        return self.let(f"masks[{self.masks_used - 1}]")

    def times(self, a: str, b: str) -> str:
        logs = [self.let(f"SHORT_LOG[{factor}]") for factor in (a, b)]
        product = self.let(f"EXP[{self.let(' + '.join(logs), 'unsigned')}]")
        for factor in (a, b):
            product = self.let(f"{product} & {self.let(f'NONZERO[{factor}]')}")
        return product

    def add(self, a: Masked, *rest: Masked) -> Masked:
        return self.xor(a[0], *(b[0] for b in rest)), self.xor(a[1], *(b[1] for b in rest))

    def add_constant(self, a: Masked, constant: int) -> Masked:
        return self.xor(a[0], hex(constant)), a[1]

    def map(self, table: str, a: Masked) -> Masked:
        return self.let(f"{table}[{a[0]}]"), self.let(f"{table}[{a[1]}]")

    def refresh(self, a: Masked) -> Masked:
        r = self.mask()
        return self.add(a, (r, r))

    def multiply(self, a: Masked, b: Masked) -> Masked:
        r = self.mask()
        cross = self.xor(self.xor(r, self.times(a[0], b[1])), self.times(a[1], b[0]))
        return self.xor(self.times(a[0], b[0]), r), self.xor(self.times(a[1], b[1]), cross)

    def substitute(self, x: Masked) -> Masked:
        x2 = self.refresh(self.map("SQUARE", x))
        x3 = self.multiply(x2, x)
        x12 = self.refresh(self.map("POWER4", x3))
        x240 = self.map("POWER16", self.multiply(x3, x12))
        return self.add_constant(self.map("MIX_BITS", self.multiply(self.multiply(x240, x12), x2)), 0x63)

    def mix_byte(self, state: list[Masked], at: int) -> Masked:
        own, *others = (state[at // 4 * 4 + (at + step) % 4] for step in range(4))
        return self.add(self.map("DOUBLE", self.add(own, others[0])), *others)

    def advance_key(self, key: list[Masked], constant: int) -> None:
        for at in range(16):
            added = self.substitute(key[12 + (at + 1) % 4]) if at < 4 else key[at - 4]
            key[at] = self.add(key[at], self.add_constant(added, constant) if at == 0 else added)


def flat_aes() -> str:
    out = Writer()
    state, key = (
        [(out.let(f"{name}[{at}][0]"), out.let(f"{name}[{at}][1]")) for at in range(16)] for name in ("state", "key")
    )
    for number in range(11):
        if number > 0:
            state = [out.substitute(state[(at + 4 * (at % 4)) % 16]) for at in range(16)]
            state = state if number == 10 else [out.mix_byte(state, at) for at in range(16)]
            out.advance_key(key, power(2, number - 1))
        state = [out.add(byte, key_byte) for byte, key_byte in zip(state, key, strict=True)]
    out.lines += [f"    state[{at}][{share}] = {state[at][share]};" for at in range(16) for share in range(2)]
    return FRAME % "\n".join(out.lines)
