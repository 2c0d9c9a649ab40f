"""The unmasked functions: the tables that the programs use, and the answers that they must give."""

from collections.abc import Callable
from functools import reduce
from operator import xor


def times(a: int, b: int) -> int:
    """The product in the field of AES."""
    return 0 if b == 0 else (a if b & 1 else 0) ^ times((a << 1) ^ (0x11B if a & 0x80 else 0), b >> 1)


def power(a: int, exponent: int) -> int:
    return reduce(times, [a] * exponent, 1)


def rotate(word: int, count: int, bits: int) -> int:
    return (word << count % bits | word >> -count % bits) % (1 << bits)


def mix_bits(a: int) -> int:
    return reduce(xor, (rotate(a, count, 8) for count in range(5)))


def tables_header() -> str:
    powers = [power(3, exponent) for exponent in range(255)]
    functions: dict[str, Callable[[int], int]] = {
        "DOUBLE": lambda a: times(a, 2),
        "SQUARE": lambda a: power(a, 2),
        "POWER4": lambda a: power(a, 4),
        "POWER16": lambda a: power(a, 16),
        "MIX_BITS": mix_bits,
        "NONZERO": lambda a: 0xFF if a else 0,
        "SHORT_LOG": lambda a: powers.index(a) if a else 0,
    }
    tables = {f"uint8_t {name}": [function(a) for a in range(256)] for name, function in functions.items()}
    tables["uint16_t LOG"] = [powers.index(a) if a else 510 for a in range(256)]
    tables["uint8_t EXP"] = powers * 2 + [0] * 511
    return "".join(f"static const {name}[] = {{{str(entries)[1:-1]}}};\n" for name, entries in tables.items())


def expand_key(key: bytes) -> list[int]:
    keys = list(key)
    for at in range(16, 176):
        added = keys[at - 4]
        if at % 16 < 4:
            added = mix_bits(power(keys[at // 4 * 4 - 4 + (at + 1) % 4], 254)) ^ 0x63
        if at % 16 == 0:
            added ^= power(2, at // 16 - 1)
        keys.append(keys[at - 16] ^ added)
    return keys


def keccak_of_zero(rounds: int) -> list[int]:
    lanes, lfsr = [0] * 25, 1
    for _ in range(rounds):
        parity = [reduce(xor, lanes[x::5]) for x in range(5)]
        lanes = [lane ^ parity[(i - 1) % 5] ^ rotate(parity[(i + 1) % 5], 1, 64) for i, lane in enumerate(lanes)]
        moved, x, y = lanes[:], 1, 0
        for step in range(24):
            lane, x, y = lanes[x + 5 * y], y, (2 * x + 3 * y) % 5
            moved[x + 5 * y] = rotate(lane, (step + 1) * (step + 2) // 2, 64)
        lanes = [moved[i] ^ ~moved[i // 5 * 5 + (i + 1) % 5] & moved[i // 5 * 5 + (i + 2) % 5] for i in range(25)]
        for bit in range(7):
            lanes[0] ^= (lfsr & 1) << (1 << bit) - 1
            lfsr = (lfsr << 1) ^ (0x171 if lfsr & 0x80 else 0)
    return lanes


assert keccak_of_zero(24)[0] == 0xF1258F7940E1DDE7
