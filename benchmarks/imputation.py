"""Twenty imputations of a table of twenty columns with a tenth missing, against Amelia."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from harness import SCRATCH, Figures, answer, best_time, cost, output, r_output, require

import spreg_missing as spm


def table_of(rows: int) -> pd.DataFrame:
    rng, places = np.random.default_rng(0), np.arange(20)
    values = rng.multivariate_normal(places, 0.6 ** np.abs(places - places[:, None]), rows)
    return pd.DataFrame(values).add_prefix("x").mask(rng.random(values.shape) < 0.1)


def ours(rows: str) -> Figures:
    seconds, tables = best_time(
        lambda: table_of(int(rows)), lambda t: spm.missing.multiple_imputation(t, 20, 0)
    )
    return {"seconds": seconds, "correlation": np.mean([t.x0.corr(t.x1) for t in tables])}


def rows() -> list[dict[str, str]]:
    path = Path(SCRATCH.name, "incomplete.csv")
    table_of(20_000).to_csv(path, index=False)
    small, large = (output([sys.executable, __file__, "ours", n]) for n in (20_000, 200_000))
    peer = r_output("amelia.R", path)
    require(abs(peer["correlation"] - small["correlation"]) < 0.003, "the imputations differ")
    growth = (f"{large[key] / small[key]:.1f}" for key in ("seconds", "gib"))
    return [
        {
            "Amelia, 20,000 rows": f"{peer['seconds']:.3g} s",
            "Ours": f"**{peer['seconds'] / small['seconds']:.0f}x**: {cost(small)}",
            "Ours, 200,000 rows": cost(large),
            "Time and memory over 20,000's": ", ".join(growth),
        }
    ]


if __name__ == "__main__":
    answer(globals())
