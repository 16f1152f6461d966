"""Weighs pairings of rows and units by Moran's I: scrambling a variable takes it to about zero."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spreg_missing._utils._cache import cached_property
from spreg_missing._utils._types import Positions, Vector

# In standard deviations. A smaller difference between two values of I could be chance.
MIN_CLEAR_DIFFERENCE = 2.0
RESPONSE = "the response"  # the name of a model's witness


@dataclass(frozen=True)
class Witness:
    """A variable in the table's order. It is only worked out if the pairing is in doubt."""

    name: str
    values: Callable[[], Vector | None]

    @property
    def is_response(self) -> bool:
        return self.name == RESPONSE


class Moran(NamedTuple):
    statistic: float
    sd: float  # roughly, under no dependence


class Evidence:
    """What the witness, if there is one, says of each pairing."""

    def __init__(self, matrix: sparse.csr_array, witness: Witness | None) -> None:
        self._matrix = matrix
        self._witness = witness
        self.name = "" if witness is None else witness.name
        self._known: dict[bytes, Moran | None] = {}  # by the rows

    @cached_property
    def _standardised(self) -> Vector | None:
        """The witness, standardised, with NaN for its gaps. None if it can say nothing."""
        values = None if self._witness is None else self._witness.values()
        if values is None:
            return None
        known = values[np.isfinite(values)]
        if len(known) < 3 or not np.ptp(known):
            return None
        return np.where(np.isfinite(values), (values - known.mean()) / known.std(), np.nan)

    def moran(self, rows: Positions) -> Moran | None:
        """The witness's I, with those rows for the units."""
        key = rows.tobytes()
        if key not in self._known:
            self._known[key] = self._moran(rows)
        return self._known[key]

    def _moran(self, rows: Positions) -> Moran | None:
        """Among the observed units, I = z'W z / S0, with a variance of about 2 sum(w^2) / S0^2."""
        if self._standardised is None:
            return None
        z = self._standardised[rows]
        observed = (~np.isnan(z)).astype(float)
        z = np.nan_to_num(z)
        s0 = observed @ (self._matrix @ observed)  # the sum of the weights among them
        if not s0:
            return None
        sum_of_squares = observed @ (self._matrix.power(2) @ observed)
        statistic = z @ (self._matrix @ z) / s0
        return Moran(float(statistic), sd=float(np.sqrt(2 * sum_of_squares) / s0))

    def clearly_favours(self, rows: Positions, over: Positions) -> bool:
        """Whether the witness shows clearly more dependence with `rows` than with `over`."""
        first = self.moran(rows)
        second = self.moran(over)
        if first is None or second is None:
            return False
        difference = abs(first.statistic) - abs(second.statistic)
        return difference > MIN_CLEAR_DIFFERENCE * np.hypot(first.sd, second.sd)

    def finds_response_scrambled(self, rows: Positions) -> bool:
        """Whether a model's response shows no dependence, as a spatial one's would if shuffled."""
        if self._witness is None or not self._witness.is_response:
            return False
        moran = self.moran(rows)
        return moran is not None and abs(moran.statistic) < MIN_CLEAR_DIFFERENCE * moran.sd
