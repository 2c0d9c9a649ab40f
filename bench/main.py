"""Measures hdd beside gcc and clang, and prints the tables of docs/benchmarks.md."""

import argparse
import contextlib
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import experiments
from measure import machine
from suite import PROGRAMS, ROOT, Program, write_sources

Experiment = Callable[[Path, Sequence[Program]], None]


def script(title: str, name: str, *arguments: str) -> Experiment:
    def experiment(hdd: Path, _: Sequence[Program]) -> None:
        print(f"\n### {title}\n", flush=True)
        subprocess.run([ROOT / "bench" / name, *arguments, "--hdd", hdd], check=True)

    return experiment


EXPERIMENTS: dict[str, Experiment] = {
    "cold": experiments.cold,
    "rebuild": script("Rebuild", "rebuild", "speed"),
    "memory": script("The daemon's memory", "rebuild", "memory"),
    "keystroke": script("Keystroke", "keystroke"),
    "code": experiments.code,
    "pairs": experiments.pairs,
    "orders": experiments.orders,
    "safety": experiments.safety,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(EXPERIMENTS)}; by default all")
    parser.add_argument("--only", action="append", choices=[it.name for it in PROGRAMS], metavar="PROGRAM")
    parser.add_argument("--hdd", type=Path, help="the binary to measure; by default a release build is made")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(EXPERIMENTS):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    if options.hdd is None:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    hdd = (options.hdd or ROOT / "target/release/hdd").resolve()
    programs = [program for program in PROGRAMS if options.only is None or program.name in options.only]
    print(machine())
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        write_sources(Path(directory))
        for table in options.tables or EXPERIMENTS:
            EXPERIMENTS[table](hdd, programs)


if __name__ == "__main__":
    main()
