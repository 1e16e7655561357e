"""Time whole processes, and take their peak memory."""

import os
import subprocess
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from answers import CHUNK, OUTPUTS, Answer
from install import Bench, BenchError, gnu_time, progress
from programs import Program

WARMING_RUNS = 3
UNWANTED_VARIABLES = {"PYTHONDONTWRITEBYTECODE", "OMP_NUM_THREADS", "NUMBA_BOUNDSCHECK"}


class Run(NamedTuple):
    name: str
    seconds: float
    memory: float  # bytes, summed over ranks
    answer: Answer | None


def fastest_runs(bench: Bench, programs: list[Program], folder: Path, small: Path) -> list[Run]:
    """Each program's best of `repeat` runs. They take turns, so that noise falls on all alike."""
    for program in programs:
        run_once(program, small, bench.work / "cache")
    read_into_cache(folder)
    rounds = [[warm_run(bench, p, folder) for p in programs] for _ in range(bench.repeat)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def read_into_cache(folder: Path) -> None:
    remove_outputs(folder)
    for path in filter(Path.is_file, folder.iterdir()):
        with open(path, "rb") as file:
            while file.read(CHUNK):
                pass


def warm_run(bench: Bench, program: Program, folder: Path) -> Run:
    """A run that compiled nothing. A large problem may need kernels that a small one did not."""
    cache = bench.work / "cache"
    for _ in range(WARMING_RUNS):
        before = file_dates(cache)
        run = run_once(program, folder, cache)
        if file_dates(cache) == before:
            progress(f"{folder.name}: {run.name}: {run.seconds:.2f} s")
            return run
    raise BenchError(f"{program.name} still compiles code after {WARMING_RUNS} runs in {folder}.")


def file_dates(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def run_once(program: Program, folder: Path, cache: Path) -> Run:
    remove_outputs(folder)
    os.sync()
    # GNU time stands between: a child of ours would inherit our peak, and mpirun hides its ranks'.
    meter = gnu_time(), "--append", "--output=peaks.txt", "--format=%M"
    command = [str(word) for word in (*program.launcher, *meter, *program.command)]
    variables = {
        name: value for name, value in os.environ.items() if name not in UNWANTED_VARIABLES
    }
    variables |= {"NUMBA_CACHE_DIR": str(cache / "numba"), "XDG_CACHE_HOME": str(cache)}
    with open(folder / "log.txt", "w") as log:
        start = perf_counter()
        status = subprocess.call(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        seconds = perf_counter() - start
    if status:
        ending = (folder / "log.txt").read_text(errors="replace")[-2000:]
        raise BenchError(f"{program.name} ended with status {status} in {folder}:\n{ending}")
    memory = 1024 * sum(map(int, (folder / "peaks.txt").read_text().split()))
    answer = program.read_answer(folder) if program.read_answer else None
    return Run(program.name, seconds, memory, answer)


def remove_outputs(folder: Path) -> None:
    """Replacing a large file costs time, and a stale one could pass for an answer."""
    for name in OUTPUTS:
        (folder / name).unlink(missing_ok=True)
