"""Runs compilers and their output, and prints tables. Everything happens in the current directory."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from suite import ROOT, Program

Command = Sequence[str | Path]

TIMING_ROUNDS = 5


def run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}{done.stdout}")
    return done.stdout


def report(*command: str | Path) -> list[Any]:
    """The entries of hdd's JSON report."""
    return list(json.loads(run(*command, "--no-daemon", "--format", "json"))["functions"])


@dataclass
class Cost:
    milliseconds: float
    megabytes: float


def cost_of_one(command: Command) -> Cost:
    # A child's peak memory starts from its parent's, so the small `time` stands between.
    start = time.perf_counter()
    done = subprocess.run(["time", "-f%M", "-opeak", *command], capture_output=True, check=False)
    elapsed = time.perf_counter() - start
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed")
    return Cost(1000 * elapsed, int(Path("peak").read_text()) / 1024)


def costs(commands: Sequence[Command], repeats: int) -> list[Cost]:
    """Medians. The commands take turns, so that a change in the machine's load touches all alike."""
    rounds = [[cost_of_one(command) for command in commands] for _ in range(repeats)]
    return [
        Cost(statistics.median(it.milliseconds for it in runs), statistics.median(it.megabytes for it in runs))
        for runs in zip(*rounds, strict=True)
    ]


@dataclass
class Code:
    nanoseconds: float
    size: int


def race(program: Program, compilers: Sequence[Command], flags: Sequence[str] = ()) -> list[Code]:
    """Builds a program with each compiler, checks its answer, and takes its least time."""
    macros = [f'-DSOURCE="{program.source}"', f"-DANSWER={program.answer}", f"-DLENGTH={len(program.expected)}"]
    includes = ["-I.", f"-I{ROOT / 'tests/leaksim'}"]
    run("gcc", "-c", "-DLEAKSIM", *macros, *flags, *includes, ROOT / "bench/harness.c")
    # The harness holds a copy of the functions. Weakened, they yield to those under test.
    run("objcopy", "--weaken", "harness.o")
    results = []
    for number, compiler in enumerate(compilers):
        run(*compiler, *flags, "-c", program.source, "-o", "tested.o")
        run("gcc", "-O2", "tested.o", "harness.o", ROOT / "bench/random.c", "-o", f"timed{number}")
        sections = [line.split() for line in run("size", "-A", "tested.o").splitlines()]
        results.append(Code(float("inf"), sum(int(row[1]) for row in sections if row and row[0].startswith(".text"))))
    for _ in range(TIMING_ROUNDS):
        for number, result in enumerate(results):
            nanoseconds, *answer = run(f"./timed{number}", *map(str, program.secrets)).split()
            if list(map(int, answer)) != list(program.expected):
                raise SystemExit(f"{program.name} gives a wrong answer when built by {compilers[number]}")
            result.nanoseconds = min(result.nanoseconds, float(nanoseconds))
    return results


def machine() -> str:
    model = next(line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name"))
    versions = [run(compiler, "--version").splitlines()[0] for compiler in ("gcc", "clang")]
    return "; ".join([f"{model.split(': ')[1]}, {os.cpu_count()} cores", *versions])


def ratio(part: float, whole: float) -> str:
    return f"{part / whole:.2f}×"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, each row once it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        cells = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
