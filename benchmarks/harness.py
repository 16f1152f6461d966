"""What the benchmarks share: a process for each contender, timing, and tables."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import spreg_missing as spm

HERE = Path(__file__).parent
SCRATCH = tempfile.TemporaryDirectory()

Figures = dict[str, Any]


class ContenderError(Exception):
    """Its process failed."""


def best_time(prepare: Callable[[], Any], work: Callable[[Any], Any]) -> tuple[float, Any]:
    """The least of ten runs, and more until two seconds are spent. None starts after five.

    A shared machine's slow spell can outlast ten quick runs. `peer.R` has the same rule.
    """
    times: list[float] = []
    while sum(times) < (5 if len(times) < 10 else 2):
        outcome = None  # frees the last run's memory
        prepared = prepare()
        start = time.perf_counter()
        outcome = work(prepared)
        times.append(time.perf_counter() - start)
    return min(times), outcome


def peak_gib() -> float:
    found = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) / 2**20


def output(command: list[Any], timeout: float | None = None, **environment: str) -> Figures:
    words = [str(word) for word in command]
    print(" ".join(Path(word).name for word in words[1:]), file=sys.stderr, flush=True)
    done = subprocess.run(
        words, capture_output=True, text=True, timeout=timeout, env=os.environ | environment
    )
    if done.returncode:
        raise ContenderError(done.stderr)
    return json.loads(done.stdout)


def r_output(
    script: str, *arguments: Any, timeout: float | None = None, **environment: str
) -> Figures:
    if not shutil.which("Rscript"):
        sys.exit("The peers need R: see docs/performance.md.")
    figures = output(["Rscript", HERE / script, *arguments], timeout, **environment)
    require("openblas" in figures["blas"].lower(), "R must use OpenBLAS for a fair comparison")
    return figures


def answer(functions: dict[str, Any]) -> None:
    """Runs the function that the command line names, and prints its figures."""
    for name in spm.__all__:
        getattr(spm, name)  # so that no import is timed
    with contextlib.redirect_stdout(sys.stderr):
        figures = functions[sys.argv[1]](*sys.argv[2:])
    print(json.dumps(figures | {"gib": peak_gib()}))


def require(condition: bool, message: str) -> None:
    if not condition:
        sys.exit(f"Failed: {message}.")


def show(title: str, rows: list[dict[str, str]]) -> None:
    if rows:
        lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
        print(
            f"\n## {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True
        )


def cost(figures: Figures) -> str:
    return f"{figures['seconds']:.3g} s, {figures['gib']:.2f} GiB"
