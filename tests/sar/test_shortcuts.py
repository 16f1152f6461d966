"""The search's shortcuts give what the long way does, and step aside where they would not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.sparse.linalg import splu, spsolve
from support import delaunay, nearest

import spreg_missing as spm
from spreg_missing.linalg import _pencil
from spreg_missing.sar.estimators import _level
from spreg_missing.sar.search import _line, _surface


def drawn(weights, rho, error, rng, slope=1.0, missing=0.3):
    w, identity, n = weights.sparse, sparse.eye_array(weights.n), weights.n
    x = rng.normal(size=n)
    errors = spsolve((identity - error * w).tocsc(), rng.normal(size=n))
    y = spsolve((identity - rho * w).tocsc(), 1 + slope * x + errors)
    return pd.DataFrame({"x": x, "y": np.where(rng.random(n) < missing, np.nan, y)})


def assert_same_fit(found, expected, tolerance):
    assert_allclose((found.params - expected.params) / expected.bse, 0, atol=tolerance)
    assert_allclose(found.bse, expected.bse, rtol=tolerance)
    assert found.llf == pytest.approx(expected.llf, abs=1e-5)


@pytest.mark.parametrize("rho", [-0.5, 0.6, 0.97])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_large_fit_is_at_the_peak_that_superlu_gives(rho, symmetric):
    rng = np.random.default_rng(0)
    n = _line.MIN_UNITS_FOR_INTERPOLATION
    weights = spm.Weights(delaunay(n, rng) if symmetric else nearest(n, 4, rng))
    table = drawn(weights, rho, 0, rng, missing=0)
    found = spm.slm("y ~ x", table, weights).fit(cov_type="observed")

    def profile(value):
        a = (sparse.eye_array(n) - value * weights.sparse).tocsc()
        _, (ssr,), _, _ = np.linalg.lstsq(np.c_[np.ones(n), table.x], a @ table.y, rcond=None)
        logdet = np.log(np.abs(splu(a).U.diagonal())).sum()
        return logdet - n / 2 * (np.log(2 * np.pi * ssr / n) + 1)

    estimate, step = found.params["rho"], found.bse["rho"] / 20
    below, at, above = map(profile, (estimate - step, estimate, estimate + step))
    assert found.llf == pytest.approx(at, abs=1e-5)
    assert step / np.sqrt(2 * at - below - above) == pytest.approx(20 * step, rel=2e-5)
    assert abs(above - below) / (2 * at - below - above) / 40 < 1e-4  # in standard errors


def test_a_large_fit_takes_four_determinants(monkeypatch):
    rng = np.random.default_rng(0)
    weights = spm.Weights(delaunay(40_000, rng))
    table = drawn(weights, 0.5, 0, rng, slope=3.0)
    calls, logdets = [], _pencil.Pencil.logdets_or_nan

    def counted(pencil, coefficients):
        calls.extend(coefficients)
        return logdets(pencil, coefficients)

    monkeypatch.setattr(_pencil.Pencil, "logdets_or_nan", counted)
    spm.slm("y ~ x", table, weights).fit()
    assert len(calls) == 4


@pytest.mark.parametrize(("rho", "error"), [(0.6, 0.0), (-0.3, 0.7), (0.8, 0.5)])
@pytest.mark.parametrize("own_error_weights", [False, True])
def test_the_quick_sac_search_finds_the_thorough_ones_peak(
    rho, error, own_error_weights, monkeypatch
):
    rng = np.random.default_rng(1)
    weights = spm.Weights(delaunay(2_500, rng))
    error_weights = weights.restyle("S") if own_error_weights else None
    table = drawn(weights, rho, error, rng, slope=3.0)  # which tells rho from lambda
    model = spm.sac("y ~ x", table, weights, error_weights=error_weights)
    peaks, quick = [], _surface.quick_surface_peaks
    monkeypatch.setattr(
        _surface, "quick_surface_peaks", lambda *a: peaks.extend(quick(*a)) or peaks
    )
    found = model.fit()
    assert peaks
    monkeypatch.setattr(_surface, "quick_surface_peaks", lambda *a: [])
    assert_same_fit(found, model.fit(), 2e-4)


def test_the_quick_sac_search_leaves_a_peak_beyond_the_safe_interval_to_the_thorough_one():
    rng = np.random.default_rng(2)
    weights = spm.Weights(delaunay(2_500, rng))
    found = spm.sac("y ~ x", drawn(weights, -1.4, 0.3, rng, slope=3.0), weights).fit()
    assert found.params["rho"] == pytest.approx(-1.4, abs=3 * found.bse["rho"])


def test_peaks_far_below_the_safe_interval_are_found_in_groups():
    """Groups of five have the lower bound -4.

    Several are whole. With just one, the likelihood has no maximum: it diverges at the bound.
    """
    links = np.kron(np.eye(16), np.ones((5, 5))) - np.eye(80)
    weights, w = spm.Weights(links), links / 4
    grid = np.linspace(-3.99, 0.99, 250)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        table = drawn(weights, 0, rng.uniform(-3.9, 0), rng, missing=0.2)
        seen = table.y.notna().to_numpy()

        def depth(value, table=table, seen=seen):
            inverse = np.linalg.inv(np.eye(80) - value * w)[seen]
            lower = np.linalg.cholesky(inverse @ inverse.T)
            white = np.linalg.solve(lower, np.c_[np.ones(80), table.x, table.y][seen])
            ssr = np.linalg.qr(white, "r")[-1, -1] ** 2
            nobs = seen.sum()
            return np.log(lower.diagonal()).sum() + nobs / 2 * (np.log(2 * np.pi * ssr / nobs) + 1)

        best = min(grid, key=depth)
        top = optimize.minimize_scalar(depth, bounds=(best - 0.01, best + 0.01))
        with warnings.catch_warnings(action="ignore"):
            found = spm.sem("y ~ x", table, weights).fit()
        assert found.llf == pytest.approx(-top.fun, abs=0.11)  # A peak above may be preferred.


def test_the_rough_check_of_the_z_test_hides_no_warning(monkeypatch):
    def warned():
        flags = []
        for seed in range(80):
            rng = np.random.default_rng(seed)
            weights = spm.Weights(delaunay(40, rng))
            model = [spm.slm, spm.sem][seed % 2]("y ~ x", drawn(weights, 0.2, 0, rng), weights)
            with warnings.catch_warnings(record=True, action="always") as caught:
                model.fit()
            flags.append(any("z test" in str(warning.message) for warning in caught))
        return flags

    with_shortcut = warned()
    monkeypatch.setattr(_level, "_roughly_agree", lambda *arguments: False)
    assert any(with_shortcut)
    assert with_shortcut == warned()


@pytest.mark.parametrize(
    ("seed", "n", "k"), [(47, 70, 8), (143, 70, 8), (353, 36, 8), (358, 50, 5)]
)
def test_smooth_covariates_do_not_hide_the_warning_about_the_z_test(seed, n, k):
    """They bend the adjustment upwards, so its peak is far above where a line would put it."""
    rng = np.random.default_rng(seed)
    weights = spm.Weights(nearest(n, 6, rng))
    w = weights.sparse.toarray()
    x = np.linalg.solve(np.eye(n) - 0.9 * w, rng.normal(size=(n, k)))
    y = np.linalg.solve(
        np.eye(n) - rng.uniform(0.2, 0.9) * w, 0.1 * x.sum(axis=1) + rng.normal(size=n)
    )
    table = pd.DataFrame(x).add_prefix("x").assign(y=np.where(rng.random(n) < 0.2, np.nan, y))
    with pytest.warns(UserWarning, match="The z test of rho"):
        results = spm.sdm("y ~ .", table, weights).fit()
    assert results.pvalues["rho"] > 0.05
    assert results.conf_int(method="profile").loc["rho"].iloc[0] > 0
