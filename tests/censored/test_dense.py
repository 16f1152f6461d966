"""Censored fits, against the dense normal distribution and its integral over the limits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import delaunay

import spreg_missing as spm
from spreg_missing.inference._truncated import truncated_moments

N = 40
RNG = np.random.default_rng(0)
LINKS = delaunay(N, RNG)
TABLE = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["x", "z"]).assign(p=RNG.uniform(0.5, 3, N))
SMOOTH = np.linalg.inv(np.eye(N) - 0.5 * spm.Weights(LINKS).sparse.toarray())
TRUTH = SMOOTH @ (1 + TABLE.x + RNG.normal(size=N))
LOW, HIGH = np.sort(TRUTH)[[4, -3]] + [1e-3, -1e-3]
TABLE["y"] = np.where((TRUTH < LOW) | (TRUTH > HIGH) | (np.arange(N) % 13 == 0), np.nan, TRUTH)
TABLE["lower"] = np.where(TRUTH > HIGH, HIGH, np.nan)
TABLE["upper"] = np.where(TRUTH < LOW, LOW, np.nan)
MISSING = TABLE.y.isna().to_numpy()
LOWER, UPPER = TABLE.lower.fillna(-np.inf).to_numpy(), TABLE.upper.fillna(np.inf).to_numpy()
MODELS = ("slx", "slm", "sdm", "sem", "sdem", "car")


def fitted(name, weighted):
    weights = spm.Weights(LINKS, style="B" if name == "car" else "W")
    options = {"censored": ("lower", "upper"), "case_weights": "p" if weighted else None}
    return getattr(spm, name)("y ~ x + offset(z / 3)", TABLE, weights, **options).fit()


def normal(name, results, weighted, values):
    """The mean and the covariance of every response. `values` ends with the scale."""
    w = results.model.weights.sparse.toarray()
    columns = {"Intercept": np.ones(N), "x": TABLE.x, "lag(x)": w @ TABLE.x}
    named = dict(zip(results.params.index, values, strict=False))
    mean = np.asarray(sum(named.get(key, 0) * columns[key] for key in columns) + TABLE.z / 3)
    inverse = np.linalg.inv(np.eye(N) - named.get("rho", named.get("lambda", 0)) * w)
    root = np.diag(TABLE.p**-0.5) if weighted else np.eye(N)
    covariance = root @ inverse @ root if name == "car" else inverse @ root @ root @ inverse.T
    return inverse @ mean if "rho" in named else mean, values[-1] * covariance


def given(mean, covariance, known):
    """The distribution of the others, given those responses."""
    slopes = np.linalg.solve(covariance[known][:, known], covariance[known][:, ~known]).T
    centre = mean[~known] + slopes @ (TRUTH - mean)[known]
    return centre, covariance[~known][:, ~known] - slopes @ covariance[known][:, ~known]


SOBOL = stats.qmc.Sobol(MISSING.sum(), seed=0).random(2**13).T.copy()


def exact_llf(mean, covariance):
    seen = ~MISSING
    density = stats.multivariate_normal.logpdf(TRUTH[seen], mean[seen], covariance[seen][:, seen])
    return density + np.log(probability_within_limits(*given(mean, covariance, seen)))


def probability_within_limits(mean, covariance):
    """Genz's integral, on fixed points so that it can be differenced. Older SciPy's are random."""
    lower = np.linalg.cholesky(covariance)
    normals, probabilities = np.zeros_like(SOBOL), 1
    for unit, limits in enumerate(zip(LOWER[MISSING], UPPER[MISSING], strict=True)):
        centre = mean[unit] + lower[unit] @ normals
        below, above = (special.ndtr((limit - centre) / lower[unit, unit]) for limit in limits)
        probabilities = probabilities * (above - below)
        normals[unit] = special.ndtri(np.clip(below + SOBOL[unit] * (above - below), 1e-300, 1))
    return probabilities.mean()


def draws_within_limits(mean, covariance, known):
    """Where 4,000 separate Gibbs samplers are after 25 sweeps."""
    centre, spread = given(mean, covariance, known)
    precision, rng = np.linalg.inv(spread), np.random.default_rng(0)
    draws = np.tile(centre, (4000, 1))
    for unit in np.tile(np.arange(len(centre)), 25):
        middle = draws[:, unit] - (draws - centre) @ precision[unit] / precision[unit, unit]
        sd = precision[unit, unit] ** -0.5
        ends = [special.ndtr((end[~known][unit] - middle) / sd) for end in (LOWER, UPPER)]
        draws[:, unit] = middle + sd * special.ndtri(rng.uniform(*ends))
    return draws


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_estimate_is_at_the_exact_likelihoods_peak(name, weighted):
    """Along any column of the covariance, in standard errors, the profile's curvature is one."""
    results = fitted(name, weighted)
    peak = np.append(results.params, results.scale)
    top = exact_llf(*normal(name, results, weighted, peak))
    assert results.llf == pytest.approx(top, abs=0.02)

    def curvature(direction):
        sides = [peak + side * direction for side in (-0.05, 0.05)]
        falls = [top - exact_llf(*normal(name, results, weighted, side)) for side in sides]
        assert abs(falls[0] - falls[1]) / 0.1 < 0.03  # the distance to the exact peak
        return sum(falls) / 0.05**2

    of_scale = np.append(0 * results.params, results.scale / 4)
    in_scale = curvature(of_scale)
    for column in (results.cov_params() / results.bse).to_numpy().T:
        alone = curvature(np.append(column, 0))
        mixed = (curvature(np.append(column, 0) + of_scale) - alone - in_scale) / 2
        assert alone - mixed**2 / in_scale == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("name", "weighted"), [("slm", True), ("sem", False), ("car", True)])
def test_imputations_and_predictions_are_those_of_a_sampler(name, weighted):
    results = fitted(name, weighted)
    distribution = normal(name, results, weighted, np.append(results.params, results.scale))
    draws = draws_within_limits(*distribution, ~MISSING)
    imputed = results.impute(alpha=0.2, parameter_uncertainty=False)
    error = 5 * draws.std(axis=0) / np.sqrt(len(draws)) + 0.01
    assert (np.abs(imputed["mean"] - draws.mean(axis=0)) < error).all()
    assert (np.abs(imputed["se"] - draws.std(axis=0)) < 1.5 * error).all()
    limits = np.quantile(draws, [0.1, 0.9], axis=0)
    assert (np.abs(imputed[["lower", "upper"]].T - limits) < 3 * error).all(axis=None)

    neighbours = LINKS @ np.isfinite(UPPER)
    unit = np.argmax(np.where(MISSING, 0, neighbours))
    known = ~MISSING & (np.arange(N) != unit)
    own = draws_within_limits(*distribution, known)[:, np.sum(~known[:unit])]
    assert results.predict()[unit] == pytest.approx(own.mean(), abs=4 * stats.sem(own) + 0.01)


def test_a_new_unit_is_predicted_as_a_missing_one_of_the_joint_map_would_be():
    weights = spm.Weights(LINKS)
    is_new = MISSING & np.isinf(LOWER) & np.isinf(UPPER)
    old = spm.slm("y ~ x", TABLE[~is_new], weights.subset(~is_new), censored=("lower", "upper"))
    results = old.fit()
    inverse = np.linalg.inv(np.eye(N) - results.params["rho"] * weights.sparse.toarray())
    mean = inverse @ (results.params["Intercept"] + results.params["x"] * TABLE.x)
    draws = draws_within_limits(mean, results.scale * inverse @ inverse.T, ~MISSING)
    new = draws[:, is_new[MISSING]]
    predicted = results.predict(TABLE[is_new], weights)
    assert (np.abs(predicted - new.mean(axis=0)) < 4 * stats.sem(new) + 0.01).all()


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-np.inf, 0.3), (2, np.inf), (-1, 4), (-np.inf, np.inf), (5, 5.5), (-30, -29), (1, 1.001)],
)
def test_the_moments_of_a_truncated_normal(lower, upper):
    """By the trapezium rule."""
    x = np.linspace(max(lower, min(upper, 0) - 12), min(upper, max(lower, 0) + 12), 400_001)
    density = stats.norm.pdf(x) * np.r_[0.5, np.ones(len(x) - 2), 0.5] * (x[-1] - x[0]) / 400_000
    mean = np.average(x, weights=density)
    expected = np.log(density.sum()), mean, np.average((x - mean) ** 2, weights=density)
    found = truncated_moments(np.array([lower], float), np.array([upper], float))
    assert_allclose(np.ravel(found), expected, rtol=1e-6, atol=1e-9)
