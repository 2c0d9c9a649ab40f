#!/usr/bin/env python3
"""Compares the checksums of csmith's random programs, built by gcc and by each back end of hdd.

Exit status: 0 if each program that hdd accepted gave gcc's checksum, 1 otherwise.
"""

import argparse
import itertools
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

CSMITH = ["csmith", "--no-argc", "--no-float"]
HEADERS = "-I/usr/include/csmith"
CONFIGS = {"unprotected": "", "protected": "[entry.main]\ncontract = []\n"}
# csmith does not promise that a program ends.
REFERENCE_SECONDS = 0.5
BUILD_SECONDS = 120
RUN_SECONDS = 10
TIMED_OUT = 124


class Outcome(NamedTuple):
    verdict: str  # "agree", "refused" or "WRONG"
    reason: str = ""


def run(work: Path, command: list[str], seconds: float = BUILD_SECONDS) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, cwd=work, capture_output=True, text=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, TIMED_OUT, "", "timed out")


def generate(work: Path, seed: int, options: list[str]) -> str | None:
    """Writes program.c. Returns what gcc's build of it prints, if that ends quickly."""
    run(work, [*CSMITH, *options, "--seed", str(seed), "-o", "program.c"]).check_returncode()
    run(work, ["gcc", "-w", HEADERS, "program.c", "-o", "reference"]).check_returncode()
    reference = run(work, ["./reference"], REFERENCE_SECONDS)
    return reference.stdout if reference.returncode == 0 else None


def compare(work: Path, hdd: str, config: str, expected: str) -> Outcome:
    (work / "hdd.toml").write_text(config)
    build = run(work, [hdd, "build", "--no-daemon", "--format", "short", HEADERS, "program.c", "-o", "program.o"])
    if build.returncode != 0:
        messages = build.stdout + build.stderr
        error = re.search(r"error.*", messages)
        if build.returncode not in (1, 2) or error is None or "internal" in error[0]:
            return Outcome("WRONG", f"the build ended with {build.returncode}: {messages[-200:].strip()}")
        # Without names and numbers, like reasons count together.
        return Outcome("refused", re.sub(r"`[^`]*`|\b\d[\d,]*", "_", error[0]))
    if run(work, ["gcc", "program.o", "-o", "ours"]).returncode != 0:
        return Outcome("WRONG", "the object does not link")
    ours = run(work, ["./ours"], RUN_SECONDS)
    if ours.returncode != 0:
        return Outcome("WRONG", f"the program ended with {ours.returncode}")
    return Outcome("agree") if ours.stdout == expected else Outcome("WRONG", "another checksum")


def summarise(back_end: str, outcomes: list[Outcome]) -> None:
    verdicts = Counter(outcome.verdict for outcome in outcomes)
    print(f"{back_end}: {verdicts['agree']} agree, {verdicts['refused']} refused, {verdicts['WRONG']} wrong")
    for reason, count in Counter(outcome.reason for outcome in outcomes if outcome.reason).most_common():
        print(f"  {count:4} {reason}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hdd", default="hdd", help="the compiler to test (default: the one on the path)")
    parser.add_argument("--count", type=int, default=500, help="programs to compare (default 500)")
    parser.add_argument("--seed", type=int, default=1, help="the first seed (default 1)")
    parser.add_argument("--only", choices=CONFIGS, help="test one back end")
    parser.add_argument("--keep", type=Path, help="a directory for the programs that did not agree")
    parser.add_argument("options", nargs="*", help="more options for csmith, after `--`")
    args = parser.parse_args()
    if (hdd := shutil.which(args.hdd)) is None:
        parser.error(f"cannot find {args.hdd}")

    outcomes: dict[str, list[Outcome]] = {name: [] for name in CONFIGS if args.only in (None, name)}
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        programs = ((seed, generate(work, seed, args.options)) for seed in itertools.count(args.seed))
        ending = ((seed, expected) for seed, expected in programs if expected is not None)
        for seed, expected in itertools.islice(ending, args.count):
            for back_end, seen in outcomes.items():
                seen.append(outcome := compare(work, str(Path(hdd).resolve()), CONFIGS[back_end], expected))
                if outcome.verdict != "agree":
                    print(f"seed {seed}, {back_end}: {outcome.verdict}: {outcome.reason}", file=sys.stderr)
                    if args.keep:
                        args.keep.mkdir(parents=True, exist_ok=True)
                        shutil.copy(work / "program.c", args.keep / f"{seed}.c")
    for back_end, seen in outcomes.items():
        summarise(back_end, seen)
    return any(outcome.verdict == "WRONG" for seen in outcomes.values() for outcome in seen)


if __name__ == "__main__":
    sys.exit(main())
