"""Moran's test of regression residuals, with Cliff and Ord's moments."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from spreg_missing._errors import InputError
from spreg_missing._types import Mask, Matrix, Vector

EXACT_UP_TO = 1_000  # units
FEWEST_PROBES = 64
PROBE_ENTRIES = 1_000_000  # spent on probes, if that gives more than the fewest


@dataclass(frozen=True)
class MoranTest:
    I: float  # noqa: E741
    expected: float
    variance: float
    statistic: float  # z
    pvalue: float


def residual_moran(
    weights: sparse.csr_array,
    residuals: Vector,
    basis: Matrix,
    observed: Mask,
    annihilate: Callable[[Matrix], Matrix] | None,
) -> MoranTest:
    """The residuals are M e, where M = N - basis basis' and N removes the missing units.

    `annihilate` applies N. Without it, N just zeroes their rows. The moments need tr MU and
    tr MUMU for U = (W + W') / 2. As in R, units without neighbours are not counted.
    """
    symmetric = (weights + weights.T) / 2
    linked = np.diff(weights.indptr) > 0
    df = int((linked & observed).sum()) - basis.shape[1]
    if df < 2 or not residuals.any():
        raise InputError("Moran's test needs more observed units with neighbours, and residuals.")
    kept = symmetric if observed.all() else symmetric[observed][:, observed]
    trace, square = 0.0, float(kept.data @ kept.data)
    lagged = symmetric @ basis
    if annihilate is not None:
        trace, excess = _corrections(symmetric, observed, annihilate)
        square += excess
    inner, outer = basis.T @ lagged, annihilate(lagged) if annihilate else lagged[observed]
    trace -= np.trace(inner)
    square += np.vdot(inner, inner) - 2 * np.vdot(outer, outer)
    norm = linked.sum() / weights.sum()
    value = norm * (residuals @ (weights @ residuals)) / (residuals @ residuals)
    expected = norm * trace / df
    variance = norm**2 * (2 * square + trace**2) / (df * (df + 2)) - expected**2
    if not variance > 1e-12 * expected**2:
        raise InputError("Moran's I cannot vary: too few observed units are linked, or all are.")
    z = (value - expected) / np.sqrt(variance)
    return MoranTest(*map(float, (value, expected, variance, z, 2 * special.ndtr(-abs(z)))))


def _corrections(
    symmetric: sparse.csr_array, observed: Mask, annihilate: Callable[[Matrix], Matrix]
) -> tuple[float, float]:
    """How much the traces of NUN and its square exceed those with the missing rows just zeroed.

    Only the excess is estimated, which takes most of the noise out of the probes.
    """
    trace = square = 0.0
    mask = observed[:, None]
    for probes, weight in _probes(len(observed)):
        full = annihilate(symmetric @ annihilate(probes))
        plain = (symmetric @ (probes * mask)) * mask
        trace += weight * (np.vdot(probes, full) - np.vdot(probes, plain))
        square += weight * (np.vdot(full, full) - np.vdot(plain, plain))
    return float(trace), float(square)


def _probes(n: int) -> Iterator[tuple[Matrix, float]]:
    """Blocks of vectors z, and a weight, whose weighted sum of z'Bz is or estimates tr B."""
    if n <= EXACT_UP_TO:
        for first in range(0, n, 64):
            yield np.eye(n, min(64, n - first), -first), 1.0
        return
    rng, width = np.random.default_rng(0), 8
    blocks = max(FEWEST_PROBES, PROBE_ENTRIES // n) // width
    for _ in range(blocks):
        yield rng.integers(0, 2, (n, width), dtype=np.int8) * 2.0 - 1, 1 / (blocks * width)
