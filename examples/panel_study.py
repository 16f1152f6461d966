"""Compares the imputations of drop-outs from a panel, in a made-up population or a real one.

Usage: panel_study.py [TABLE WAVE WAVE ...], where the table is a complete, wide panel.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import spreg_missing as spm


def pay(correlation, size=10_000):
    """Weekly pay in round tens, so with many ties, and a second wave that follows it."""
    rng = np.random.default_rng(0)
    first = np.round(rng.lognormal(6, 0.4, size), -1)
    second = correlation * first + rng.normal(0, np.sqrt(1 - correlation**2) * first.std(), size)
    return pd.DataFrame({"first": first, "second": second})


def study(populations, runs=1_000):
    tables = {
        (name, size, share): spm.missing.compare_imputations(
            table, list(table), sample_size=size, share=share, runs=runs, seed=1
        )
        for (name, table), size, share in product(populations.items(), (50, 200, 500), (0.05, 0.1))
    }
    return pd.concat(tables, names=["population", "sample", "missing"])


if __name__ == "__main__":
    if sys.argv[1:]:
        found = study({"given": spm.read_table(sys.argv[1])[sys.argv[2:]]})
    else:
        found = study({f"r = {r}": pay(r) for r in (0.3, 0.5, 0.7)})
    print(found.to_string(float_format="{:.4g}".format))
    print("\nOn average\n", found.groupby("method").mean().to_string(float_format="{:.4g}".format))
