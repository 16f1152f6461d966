"""Small problems are searched down to the lower bound, against profiles from dense matrices."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from support import delaunay, draw, graph, nearest, reference

import spreg_missing as spm
from spreg_missing.linalg import _pencil
from spreg_missing.sar.estimators import _level
from spreg_missing.sar.search import _line


def problem(seed, style="W"):
    """Under twenty observed responses, which often give the likelihood several peaks."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(20, 45))
    shape = seed % 3 if style == "W" else 0
    links = [delaunay(n, rng), nearest(n, 5, rng), graph("dense", n, rng)][shape]
    weights = spm.Weights(links, style=style)
    lower, upper = weights.bounds
    rho = 0.9 * rng.uniform(max(lower, -2 * upper), upper)
    x = rng.normal(size=n)
    y = np.linalg.solve(np.eye(n) - rho * weights.sparse.toarray(), 1 + rng.normal(size=n))
    y[rng.permutation(n)[rng.integers(7, 18) :]] = np.nan
    return pd.DataFrame({"x": x, "y": y}), weights


def whole_grid(weights, count):
    roots = np.linalg.eigvals(weights.sparse.toarray()).real
    lower, upper = 1 / roots.min(), 1 / roots.max()
    return (lower + upper) / 2 + (upper - lower) / 2 * np.tanh(np.linspace(-4, 4, count))


def dense_profile(name, table, weights, rhos, error=0.0):
    """From the observed block of the covariance. `error` is SAC's lambda."""
    w, identity, seen = weights.sparse.toarray(), np.eye(weights.n), table.y.notna().to_numpy()
    x, nobs = np.column_stack([np.ones(weights.n), table.x]), seen.sum()
    inverse = np.linalg.inv(identity - rhos[:, None, None] * w)[:, seen]
    columns = np.empty((len(rhos), nobs, 3))
    columns[..., :2] = inverse @ x if name in ("slm", "sac") else x[seen]
    columns[..., 2] = table.y[seen]
    loadings = inverse @ np.linalg.inv(identity - error * w)
    covariance = inverse[:, :, seen] if name == "car" else loadings @ loadings.transpose(0, 2, 1)
    root = np.linalg.cholesky(covariance)
    ssr = np.linalg.qr(np.linalg.solve(root, columns), mode="r")[:, -1, -1] ** 2
    half_logdet = np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
    return -nobs / 2 * (np.log(2 * np.pi * ssr / nobs) + 1) - half_logdet


def fit_and_rivals(model, method="ml"):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit(method)
    said = " ".join(str(w.message).split("within")[0] for w in caught if "rival" in str(w.message))
    return results, sorted(float(value) for value in re.findall(r"= ([-+.e\d]+)", said))


@pytest.mark.parametrize(
    ("name", "method", "seeds"),
    [("slm", "ml", 25), ("sem", "ml", 25), ("car", "ml", 15), ("slm", "em", 8), ("sem", "em", 8)],
)
def test_the_maximum_and_the_rivals_are_those_of_the_whole_profile(name, method, seeds):
    below = 0
    for seed in range(seeds):
        table, weights = problem(seed, "B" if name == "car" else "W")
        grid = whole_grid(weights, 300)
        profile = dense_profile(name, table, weights, grid)
        padded = np.r_[-np.inf, profile, -np.inf]
        is_peak = (profile > padded[:-2]) & (profile >= padded[2:])
        peaks = grid[is_peak & (profile > profile.max() - 2)]
        results, rivals = fit_and_rivals(getattr(spm, name)("y ~ x", table, weights), method)
        # A peak below -1 / radius gives way to one above that is within 0.1 of it.
        highest_above = profile[is_peak & (grid > -weights.bounds[1])].max(initial=-np.inf)
        expected = highest_above if profile.max() - highest_above < 0.1 else profile.max()
        assert results.llf > expected - 1e-6
        at_estimate = dense_profile(name, table, weights, results.params.to_numpy()[-1:])
        assert results.llf == pytest.approx(at_estimate[0], abs=1e-5)
        found = sorted([results.params.iloc[-1], *rivals])
        assert found == pytest.approx(peaks, abs=np.diff(grid).max())
        below += peaks[0] < -weights.bounds[1]
    assert below


def test_a_tie_with_a_peak_below_is_told_with_the_way_to_it():
    """The stored estimate of this case is the highest peak above -1, and not the highest of all."""
    (case,) = (case for case in reference("several_peaks") if case["name"] == "peaks-11")
    links = np.zeros((36, 36))
    for unit, neighbours in enumerate(case["neighbours"]):
        links[unit, neighbours] = 1
    table, weights = pd.DataFrame({"x": case["x"], "y": case["y"]}), spm.Weights(links)
    grid = np.linspace(-1.19, -1.1, 901)
    profile = dense_profile("sem", table, weights, grid)
    model = spm.sem("y ~ x", table, weights)
    gain = profile.max() - case["expected"]["llf"]
    with pytest.warns(spm.SpatialWarning, match=f"lambda = -1.16 is higher, by {gain:.2g}"):
        results = model.fit()
    assert results.params["lambda"] == pytest.approx(case["expected"]["rho"], abs=1e-6)
    null = spm.ols("y ~ x", table).fit().llf
    assert results.lr_test().statistic == pytest.approx(2 * (profile.max() - null), abs=1e-4)
    with pytest.warns(spm.SpatialWarning, match="of the maximum at lambda = -1.16"):
        advised = model.fit(interval=(-np.inf, np.inf))
    assert advised.params["lambda"] == pytest.approx(grid[profile.argmax()], abs=1e-4)


def test_sac_reaches_the_highest_point_of_the_whole_surface():
    below = 0
    for seed in range(8):
        table, weights = problem(seed)
        grid = whole_grid(weights, 31)
        highest = max(dense_profile("sac", table, weights, grid, error).max() for error in grid)
        results = fit_and_rivals(spm.sac("y ~ x", table, weights))[0]
        rho, error = results.params.iloc[-2:]
        assert results.llf > highest - 1e-6
        expected = dense_profile("sac", table, weights, np.array([rho]), error)
        assert results.llf == pytest.approx(expected[0], abs=1e-5)
        below += min(rho, error) < -1
    assert below


def test_em_leaves_a_valley_at_zero():
    """Every third unit of a ring is observed, so the profile is level at zero."""
    ring = np.roll(np.eye(60), 1, axis=1) + np.roll(np.eye(60), 2, axis=1) / 2
    weights = spm.Weights(ring + ring.T)
    table = draw("error", weights, 0.9, np.random.default_rng(0))
    table["y"] = table.y.where(table.index % 3 == 0)
    results, rivals = fit_and_rivals(spm.sem("y ~ x", table, weights), "em")
    profile = dense_profile("sem", table, weights, whole_grid(weights, 300))
    assert results.llf > profile.max() - 1e-6
    assert all(abs(rival) > 0.01 for rival in rivals)


def test_the_plotted_profile_reaches_the_lower_bound(columbus):
    table, weights = columbus
    axes = Figure().subplots()
    spm.slm("CRIME ~ INC", table, weights).fit().plot_profile(axes)
    rhos, llf = max(axes.lines, key=lambda line: len(line.get_xdata())).get_data()
    assert weights.bounds[0] < rhos[0] < weights.bounds[0] + 0.05
    renamed = table.rename(columns={"CRIME": "y", "INC": "x"})
    assert llf == pytest.approx(dense_profile("slm", renamed, weights, rhos), abs=1e-5)


def test_looking_below_takes_few_factorisations_and_a_refit_none(columbus, monkeypatch):
    """The check of the z test, which a fit within limits skips, is not counted."""
    monkeypatch.setattr(_level, "_level_warning", lambda *arguments: None)
    calls, logdets = [], _pencil.Pencil.logdets_or_nan

    def counted(pencil, coefficients):
        calls.extend(coefficients)
        return logdets(pencil, coefficients)

    monkeypatch.setattr(_pencil.Pencil, "logdets_or_nan", counted)
    monkeypatch.setattr(_line, "DECISIVE_FALL", np.inf)
    table, weights = columbus
    model, counts = spm.slm("CRIME ~ INC", table, weights), []
    for interval in ((-1, 1), None, None, (-1, 1)):
        calls.clear()
        model.fit(interval=interval)
        counts.append(len(calls))
    assert 0 < counts[1] - counts[3] <= 12
    assert counts[2] == counts[3]


def test_a_breakdown_below_leaves_the_peak_above(gappy, monkeypatch):
    table, weights = gappy
    model = spm.slm("CRIME ~ INC", table, weights)
    expected, logdets = model.fit(interval=(-1, 1)), _pencil.Pencil.logdets_or_nan

    def failing(pencil, coefficients):
        return np.where(coefficients[:, 0] > 1, np.nan, logdets(pencil, coefficients))

    monkeypatch.setattr(_pencil.Pencil, "logdets_or_nan", failing)
    monkeypatch.setattr(_line, "DECISIVE_FALL", np.inf)
    assert_array_equal(model.fit().params, expected.params)
    assert model.fit("em").llf == pytest.approx(expected.llf)
    assert spm.sac("CRIME ~ INC", table, weights).fit().llf >= expected.llf


@pytest.mark.parametrize("name", ["slm", "sem", "sac"])
@pytest.mark.parametrize("gap", [1e-4, -1e-4])
def test_a_limit_beside_the_peak_leaves_the_standard_errors_as_they_are(gappy, name, gap):
    model = getattr(spm, name)("CRIME ~ INC", *gappy)
    with warnings.catch_warnings(action="ignore"):
        free = model.fit()
        limits = (-0.99, free.params.iloc[2] + gap)
        limited = model.fit(interval=[limits, (-0.99, 0.99)] if name == "sac" else limits)
    assert_allclose(limited.bse, free.bse, rtol=2e-3)


@pytest.mark.parametrize("seed", [50, 676, 838, 842])
def test_a_profile_that_is_only_rounding_at_the_bound_gives_a_warning_and_no_error(seed):
    """All the units are neighbours, so the likelihood rises to the lower bound."""
    rng = np.random.default_rng(seed)
    n = rng.choice([9, 30])
    x = rng.normal(size=n)
    y = np.where(np.arange(n) < n // 2, np.nan, 1 + x + rng.normal(size=n))
    weights = spm.Weights(1 - np.eye(n), style="BW"[seed // 2 % 2])
    with pytest.warns(UserWarning, match="edge|rival peak"):
        results = spm.slm("y ~ 0 + x", {"x": x, "y": y}, weights).fit()
    least_eigenvalue = np.linalg.eigvalsh(weights.sparse.toarray())[0]
    assert results.params["rho"] == pytest.approx(1 / least_eigenvalue, rel=1e-3)
