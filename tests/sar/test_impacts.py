"""Impacts, against the dense multiplier and its numerical derivative."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import graph

import spreg_missing as spm

# A formula, and for each column that has impacts, the parameters of its powers of W.
CASES = {
    "y ~ x + z + lag(z)": {"x": ["x"], "z": ["z", "lag(z)"]},
    "y ~ 0 + z + lag(x)": {"z": ["z"], "x": [None, "lag(x)"]},
    "y ~ x + lag(x) + lag(lag(lag(x)))": {"x": ["x", "lag(x)", None, "lag(lag(lag(x)))"]},
    "y ~ x:z + lag(z:x) + lag(1)": {"x:z": ["x:z", "lag(z:x)"]},
    "y ~ g + lag(g)": {f"g[T.{v}]": [f"g[T.{v}]", f"lag(g[T.{v}])"] for v in "bc"},
    "y ~ 0 + g + lag(g)": {"g[a]": ["g[a]"]}
    | {f"g[{v}]": [f"g[{v}]", f"lag(g[T.{v}])"] for v in "bc"},
}


def problem(shape, style, rho):
    rng = np.random.default_rng(3)
    weights = spm.Weights(graph(shape, 120, rng, symmetric=shape != "random"), style=style)
    table = pd.DataFrame({"x": rng.normal(size=120), "z": rng.normal(size=120)})
    a = np.eye(120) - rho * weights.bounds[1] * weights.sparse
    y = np.linalg.solve(a, table.x + table.z + rng.normal(size=120))
    return table.assign(y=y, g=rng.choice(list("abc"), 120)), weights


def effects(params, columns, w):
    inverse = np.linalg.inv(np.eye(len(w)) - params.get("rho", 0) * w)
    rows = []
    for names in columns.values():
        terms = (params.get(name, 0) * np.linalg.matrix_power(w, p) for p, name in enumerate(names))
        s = inverse @ sum(terms) / len(w)
        rows.append([np.trace(s), s.sum() - np.trace(s), s.sum()])
    return np.array(rows)


@pytest.mark.filterwarnings("ignore::spreg_missing.SpatialWarning")
@pytest.mark.parametrize("formula", CASES)
@pytest.mark.parametrize(
    ("name", "shape", "style", "rho"),
    [
        ("slm", "islands", "W", 0.6),
        ("slm", "islands", "B", 0.95),
        ("slm", "random", "B", 0.0),
        ("sac", "islands", "B", -0.5),
        ("sem", "islands", "B", 0.5),
    ],
)
def test_impacts_and_their_errors(formula, name, shape, style, rho):
    table, weights = problem(shape, style, rho)
    results, w = getattr(spm, name)(formula, table, weights).fit(), weights.sparse.toarray()
    found, p, columns = results.impacts(), results.params, CASES[formula]
    assert list(found.total.index) == list(columns)
    assert_allclose(found.params, effects(p, columns, w), rtol=1e-6, atol=1e-9)
    steps = 1e-7 * np.eye(len(p))
    slopes = np.stack([effects(p + s, columns, w) - effects(p - s, columns, w) for s in steps], -1)
    variance = np.einsum("ija,ab,ijb->ij", slopes, results.cov_params(), slopes) / 4e-14
    assert_allclose(found.bse, np.sqrt(variance), rtol=1e-4, atol=1e-8)


def test_the_summary_shows_each_effect_that_the_model_has(columbus):
    found = spm.sem("CRIME ~ INC + HOVAL", *columbus, durbin="~ INC").fit().impacts()
    text = found.summary().as_text()
    assert "Indirect: INC" in text
    assert "Indirect: HOVAL" not in text
    assert "nan" not in text
    lower = found.conf_int().loc[("total", "INC"), "lower"]
    assert lower == pytest.approx(found.total["INC"] - 1.959964 * found.bse.total["INC"])


def test_a_lag_inside_a_term_is_warned_of(columbus):
    with pytest.warns(spm.SpatialWarning, match="not traced back"):
        spm.slm("CRIME ~ INC + log(lag(INC))", *columbus).fit().impacts()
