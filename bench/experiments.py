"""One function for each table of docs/benchmarks.md."""

import statistics
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from measure import Command, costs, print_table, race, ratio, report, run
from suite import ROOT, Program

Rows = Iterator[Sequence[object]]

MOST_VALUES_FOR_ALL_PAIRS = 20_000


def cold(hdd: Path, _: Sequence[Program]) -> None:
    def rows(source: str, commands: dict[str, Command], repeats: int) -> Rows:
        measured = dict(zip(commands, costs([[*it, source] for it in commands.values()], repeats), strict=True))
        for name, cost in measured.items():
            baseline = measured.get("gcc -fsyntax-only" if "check" in name or "syntax" in name else "gcc -O0")
            against = ratio(cost.milliseconds, baseline.milliseconds) if baseline else ""
            yield source, f"`{name}`", f"{cost.milliseconds:,.0f}", against, f"{cost.megabytes:,.0f}"

    ours: dict[str, Command] = {
        "hdd check": [hdd, "check", "--no-daemon"],
        "hdd check --rules paper": [hdd, "check", "--no-daemon", "--rules", "paper"],
        "hdd build": [hdd, "build", "--no-daemon"],
    }
    theirs: dict[str, Command] = {
        f"{cc} {flag}": [cc, flag, "-c"] for cc in ("gcc", "clang") for flag in ("-fsyntax-only", "-O0")
    }
    runs = [("flat_keccak_70.c", ours | theirs, 11), ("flat_keccak_700.c", ours, 5), ("flat_aes.c", ours | theirs, 5)]
    header = ["program", "command", "ms", "against gcc", "peak MB"]
    print_table("Cold check and build", header, (row for arguments in runs for row in rows(*arguments)))


def code(hdd: Path, programs: Sequence[Program]) -> None:
    build: Command = [hdd, "build", "--no-daemon"]
    bmi = ["-mbmi", "-mbmi2"] if "bmi2" in Path("/proc/cpuinfo").read_text() else []
    compilers: list[Command] = [build, [*build, "--no-mitigate"], ["gcc", "-O2"], ["clang", "-O2"]]
    compilers += [[*build, *bmi], ["gcc", "-O2", *bmi]]
    rivals = [(0, 1), (0, 2), (0, 3), (4, 5)]

    def rows() -> Rows:
        of_ciphers = []
        for program in programs:
            built = race(program, compilers)
            times = [built[ours].nanoseconds / built[theirs].nanoseconds for ours, theirs in rivals]
            of_ciphers += [times] if program.is_full_cipher else []
            sizes = [ratio(built[0].size, other.size) for other in built[1:3]]
            yield program.name, f"{built[0].nanoseconds:,.1f}", *(ratio(it, 1) for it in times), built[0].size, *sizes
        means = [ratio(statistics.geometric_mean(column), 1) for column in zip(*of_ciphers, strict=True)]
        if means:
            yield "full ciphers, geometric mean", "", *means, "", "", ""

    header = ["program", "ns", "to unmitigated", "to gcc", "to clang", "to gcc, with BMI"]
    print_table("Run time and code size", [*header, "bytes", "to unmitigated", "to gcc"], rows())


def total(functions: list[Any], group: str, *fields: str) -> int:
    return sum(int(function[group][field]) for function in functions for field in fields)


def pairs(hdd: Path, programs: Sequence[Program]) -> None:
    def row(program: Program) -> Sequence[object]:
        built = report(hdd, "build", program.source)
        types = [total(built, "counts", name) for name in ("RUD", "SID", "UKD")]
        single, double = (total(built, "counts", name) for name in ("hd_single", "hd_double"))
        every: object = "not run"
        if sum(types) <= MOST_VALUES_FOR_ALL_PAIRS:
            every = total(report(hdd, "check", program.source, "--all-pairs"), "counts", "hd_single", "hd_double")
        lines = len(Path(program.source).read_text().splitlines())
        (check,) = costs([[hdd, "check", "--no-daemon", program.source]], 3)
        clears = total(built, "built", "clears")
        removed = [
            sum(int(function["built"][place][way]) for function in built)
            for place in ("register_pairs", "memory_pairs")
            for way in ("by_constraints", "by_repair")
        ]
        return program.name, lines, f"{check.milliseconds:.0f}", *types, every, single, double, *removed, clears

    header = ["program", "lines", "check, ms", "RUD", "SID", "UKD", "pairs without Share", "single", "double"]
    fates = ["registers, constrained", "registers, repaired", "memory, constrained", "memory, repaired"]
    print_table("Types and pairs", [*header, *fates, "clears"], map(row, programs))


def orders(hdd: Path, programs: Sequence[Program]) -> None:
    def row(program: Program) -> Sequence[object]:
        (ours,) = race(program, [[hdd, "build", "--no-daemon"]])
        higher = [race(program, [["gcc", "-O2"]], [f"-DSHARES={order + 1}"])[0] for order in range(2, 6)]
        return program.name, *(f"{ratio(it.nanoseconds, ours.nanoseconds)}, {ratio(it.size, ours.size)}" for it in higher)

    header = ["program", *(f"order {order}" for order in range(2, 6))]
    print_table("Higher orders: time, size", header, (row(it) for it in programs if it.takes_shares))


def safety(hdd: Path, programs: Sequence[Program]) -> None:
    def row(program: Program) -> Sequence[object]:
        run(hdd, "build", "--no-daemon", program.source, "-o", "ours.o")
        run(hdd, "verify", "ours.o", "--source", program.source)
        leaksim = [str(ROOT / "tests/leaksim/leaksim"), "--traces", "100", program.source]
        run(*leaksim, "ours.o")
        run("gcc", "-O2", "-c", program.source, "-o", "theirs.o")
        status = subprocess.run([*leaksim, "theirs.o"], capture_output=True, check=False).returncode
        return program.name, "clean", "clean", {0: "clean", 1: "leaks"}[status]

    print_table("Leaks", ["program", "hdd verify", "leaksim", "leaksim on gcc -O2"], map(row, programs))
