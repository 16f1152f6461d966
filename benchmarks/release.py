"""The jobs that studies repeat, against a build of the first release; and the time to start."""

import compileall
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import HERE, SCRATCH, Figures, answer, best_time, output, require
from problems import simulated

import spreg_missing as spm

RELEASE = "27e53e9"
TURNS = 2  # for each of the two builds, since a shared machine's speed drifts
SAMPLES = 20  # of a small problem, because some samples take a check that others do not
ROUNDS = 20  # through those samples. Each sample has its least time.


def small(n: str) -> Figures:
    """The mean over samples with other gaps, each fitted on weights with nothing cached."""
    problem = simulated("delaunay", int(n))
    rng = np.random.default_rng(1)
    tables = [
        problem.table.assign(y=problem.table.y.mask(rng.random(int(n)) < 0.3))
        for _ in range(SAMPLES)
    ]
    times = np.empty((ROUNDS, SAMPLES))
    estimates = {}
    for turn, sample in np.ndindex(times.shape):
        weights = problem.weights()
        start = time.perf_counter()
        results = spm.slm(problem.formula, tables[sample], weights).fit()
        times[turn, sample] = time.perf_counter() - start
        estimates[sample] = [*results.params, *results.bse]
        del results  # so that freeing it is not timed
    return {"seconds": times.min(axis=0).mean(), "estimates": [*estimates.values()]}


def timed(n: int, work: Callable[..., Any]) -> Figures:
    problem = simulated("delaunay", n)
    table = problem.blanked(0.3)
    seconds, results = best_time(problem.weights, partial(work, problem.formula, table))
    return {"seconds": seconds, "estimates": [*results.params, *results.bse]}


def summary(n: str) -> Figures:
    def work(*model: Any) -> Any:
        results = spm.slm(*model).fit()
        results.summary()
        return results

    return timed(int(n), work)


def imputed(n: str, seeds: str) -> Figures:
    """With 15% of two covariates missing too. A mean over seeds, as chains differ in length."""
    problem = simulated("delaunay", int(n))
    table = problem.blanked(0.3)
    rng = np.random.default_rng(2)
    for name in ("x1", "x2"):
        table[name] = table[name].mask(rng.random(int(n)) < 0.15)
    start = time.perf_counter()
    for seed in range(int(seeds)):
        spm.slm(problem.formula, table, problem.weights()).fit("mi", m=10, seed=seed)
    # The two builds draw different imputations, so there are no estimates to compare.
    return {"seconds": (time.perf_counter() - start) / int(seeds), "estimates": []}


def sac(n: str) -> Figures:
    return timed(int(n), lambda *model: spm.sac(*model).fit())


JOBS = {
    "A fit of 50 units": ("small", 50),
    "A fit of 200 units": ("small", 200),
    "A fit of 500 units": ("small", 500),
    "Fit and `summary()`, 3,000 units": ("summary", 3_000),
    '`fit("mi", m=10)`, 400 units': ("imputed", 400, 6),
    '`fit("mi", m=10)`, 20,000 units': ("imputed", 20_000, 2),
    "`sac`, 100,000 units": ("sac", 100_000),
}
STARTS = {
    "`import spreg_missing`": ["-c", "import spreg_missing"],
    "`spreg-missing fit --help`": ["-m", "spreg_missing", "fit", "--help"],
    "Importing all that a regression needs": ["-c", "from spreg_missing import slm"],
}


def built_release() -> Path:
    source, target = Path(SCRATCH.name, "source"), Path(SCRATCH.name, "release")
    subprocess.run(["git", "clone", "--quiet", HERE.parent, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", RELEASE], check=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source]
    subprocess.run(install, check=True, capture_output=True)
    return target


def compared(job: str, release: Path) -> dict[str, str]:
    command = [sys.executable, __file__, *JOBS[job]]
    turns = [(output(command, PYTHONPATH=str(release)), output(command)) for _ in range(TURNS)]
    then, now = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
    gaps = np.abs(np.subtract(now["estimates"], then["estimates"]))
    require(gaps.max(initial=0) < 1e-5, f"{job}: the results differ by {gaps.max(initial=0):.1e}")
    return {
        "Job": job,
        RELEASE: f"{then['seconds']:.3g} s",
        "Ours": f"**{then['seconds'] / now['seconds']:.1f}x**: {now['seconds']:.3g} s",
        "Largest difference": f"{gaps.max():.0e}" if gaps.size else "",
    }


def seconds_to_run(arguments: list[str]) -> float:
    run = partial(subprocess.run, check=True, capture_output=True)
    seconds, _ = best_time(lambda: [sys.executable, *arguments], run)
    return seconds


def tables() -> list[tuple[str, list[dict[str, str]]]]:
    release = built_release()
    jobs = [compared(job, release) for job in JOBS]
    compileall.compile_dir(Path(spm.__file__).parent, quiet=1)  # as an install does
    base = seconds_to_run(["-c", "import pandas, scipy.sparse.linalg"])
    times = {name: seconds_to_run(arguments) for name, arguments in STARTS.items()}
    starts = [
        {
            "Start": name,
            "Time": f"{seconds:.2g} s",
            "Over pandas and SciPy": f"{seconds / base:.2f}",
        }
        for name, seconds in times.items()
    ]
    return [("Repeated jobs, with 30% missing", jobs), ("Starting", starts)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of the small samples' z tests
    answer(globals())
