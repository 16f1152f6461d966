"""The parameters of a field or a family, on the free scales on which they are estimated."""

from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Parameter:
    """A logarithm or, given an interval, a logit within it. The limits are on that scale."""

    name: str
    lower: float
    upper: float
    interval: tuple[float, float] | None = None

    @classmethod
    def positive(cls, name: str, least: float, most: float) -> "Parameter":
        return cls(name, float(np.log(least)), float(np.log(most)))

    @classmethod
    def variance(cls, name: str, typical: float) -> "Parameter":
        return cls.positive(name, 1e-8 * typical, 1e4 * typical)

    def natural(self, free: float) -> float:
        if self.interval is None:
            return float(np.exp(free))
        return float(self.interval[0] + np.ptp(self.interval) * special.expit(free))

    def free(self, natural: float) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.interval is None:
                return float(np.log(natural))
            return float(special.logit((natural - self.interval[0]) / np.ptp(self.interval)))

    def slope(self, free: float) -> float:
        if self.interval is None:
            return float(np.exp(free))
        return float(np.ptp(self.interval) * special.expit(free) * special.expit(-free))
