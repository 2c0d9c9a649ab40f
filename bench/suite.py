"""The benchmark programs, each with a known answer."""

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flat_aes import flat_aes
from reference import expand_key, keccak_of_zero, tables_header

ROOT = Path(__file__).resolve().parent.parent
KECCAK_ROUNDS = (1, 2, 3, 7, 11, 15, 19, 24)

# FIPS 197, appendix C.1.
TEXT = bytes.fromhex("00112233445566778899aabbccddeeff")
KEY = bytes(range(16))
LAST_KEY = bytes.fromhex("13111d7fe3944a17f307a78b4d2b30c5")
CIPHERTEXT = bytes.fromhex("69c4e0d86a7b0430d8cdb78070b4c55a")


@dataclass(frozen=True)
class Program:
    name: str
    secrets: Sequence[int]
    # A C expression in `i`, over the variables of the program's LEAKSIM block.
    answer: str
    expected: Sequence[int]
    is_full_cipher: bool = False
    # Whether -DSHARES gives it a higher order.
    takes_shares: bool = False

    @property
    def source(self) -> str:
        return f"{self.name}.c"


def keccak(name: str, rounds: int) -> Program:
    return Program(name, [], "s[0][i] ^ s[1][i]", keccak_of_zero(rounds), is_full_cipher=rounds == 24)


def aes(name: str) -> Program:
    return Program(name, TEXT + KEY, "unmasked(state[i])", CIPHERTEXT, is_full_cipher=True)


PROGRAMS = [
    Program("shift_rows", range(16), "unmasked(out[i])", [0, 5, 10, 15, 4, 9, 14, 3, 8, 13, 2, 7, 12, 1, 6, 11]),
    Program("goubin", [1000, 2000], "i ? results[1] ^ arithmetic[1] : results[0] + boolean[1]", [1000, 2000]),
    Program("isw_and", [0b1100, 0b1010], "c[0] ^ c[1]", [0b1000]),
    Program("gf_multiply", [0x57, 0x83], "c[0] ^ c[1]", [0xC1]),
    Program("multiply", [0x57, 0x83], "unmasked(out)", [0xC1], takes_shares=True),
    Program("rivain_prouff", [0x53], "y[0] ^ y[1]", [0xED]),
    Program("sbox", [0x53], "unmasked(out)", [0xED], takes_shares=True),
    Program("key_schedule", KEY, "unmasked(keys[10][i])", LAST_KEY, takes_shares=True),
    *(keccak(f"flat_keccak_{rounds}", rounds) for rounds in KECCAK_ROUNDS),
    keccak("keccak", 24),
    # The initial state of Ascon-Hash, version 1.2.
    Program("ascon", [0x00400C0000000100], "state[i][0] ^ state[i][1]", [0xEE9398AADB67F03D], is_full_cipher=True),
    Program("byte_masked_aes", [*TEXT, *expand_key(KEY)], "state[i] ^ m", CIPHERTEXT, is_full_cipher=True),
    aes("aes"),
    aes("flat_aes"),
]


def flat_keccak(rounds: int) -> str:
    return subprocess.check_output([ROOT / "tests/cases/flat_keccak", str(rounds)], text=True)


def write_sources(directory: Path) -> None:
    for folder in ("bench/programs", "examples", "tests/cases"):
        for path in (ROOT / folder).glob("*.[ch]"):
            shutil.copy(path, directory)
    (directory / "tables.h").write_text(tables_header())
    (directory / "flat_aes.c").write_text(flat_aes())
    for rounds in (*KECCAK_ROUNDS, 70, 700):
        (directory / f"flat_keccak_{rounds}.c").write_text(flat_keccak(rounds))
