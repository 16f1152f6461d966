"""method="mi" with a covariate of any kind in any term, and its likelihood-ratio tests."""

from itertools import product

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from support import delaunay, reference

import spreg_missing as spm
from spreg_missing.missing.kinds._kind import Candidates
from spreg_missing.sar.estimators._estimator import Settings
from spreg_missing.sar.imputation._covariates import incomplete_variables
from spreg_missing.sar.imputation._jacobian import InterpolatedJacobian
from spreg_missing.sar.imputation._moves import Responses
from spreg_missing.sar.imputation._precision import FeaturePrecision
from spreg_missing.sar.imputation._sampler import Sampler
from spreg_missing.sar.postestimation.hypotheses._pooled_ratio import (
    maxima,
    pooled_ratio,
    unrestricted_maximum,
)
from spreg_missing.sar.results._single import diagnostics_of

matplotlib.use("agg")
N = 80


@pytest.fixture(scope="module")
def sample():
    """x is positive, k a count and g a factor. Each has gaps, and so has y."""
    rng = np.random.default_rng(0)
    weights = spm.Weights(delaunay(N, rng))
    table = pd.DataFrame(
        {
            "x": np.exp(rng.normal(size=N) / 2),
            "k": pd.array(rng.poisson(2, N), "Int64"),
            "g": rng.choice(["a", "b", "c"], N),
            "z": rng.normal(size=N),
            "h": np.arange(N) % 4,
            "p": rng.uniform(0.5, 2, N),
        }
    )
    table["y"] = table.x + (table.g == "b") + table.z + rng.normal(size=N)
    for name in "xkgy":
        table[name] = table[name].mask(rng.permutation(N) < 8)
    return table, weights


def chain_of(model, rng):
    specification = model._specification
    variables = incomplete_variables(specification.data, None)
    sampler = Sampler(specification, variables, np.zeros(len(specification.data.rows), bool), rng)
    first = spm.sar.estimators._table.fit_problem(sampler.first_problem, Settings())
    return sampler, sampler.start(first)


def demeaned(values):
    return values - values.mean()


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        ("sdm", "ns(x, 3) + g * z + k"),
        ("slm", "poly(x, 2) + C(g, contr.sum) + factor(pmin(k, 2)) + lag(lag(x))"),
        ("slx", "cut(x, 3) + I(x > 1):z + offset(log1p(k))"),
        ("slm", "log(x + z + 2.5) + I(g == 'a')"),
        ("sem", "x * lag(x) + z:lag(g) + k:lag(z)"),
        ("sdem", "x + z:lag(x)"),
        ("sac", "log(lag(x)) + k + offset(lag(lag(k)))"),
        ("sdem", "x * z + g * h + k + lag(lag(k))"),
        ("sac", "x * k + g:z"),
        ("sdm", "log(x - 0.1) + I(x^2) + x + sqrt(k) + lag(lag(sqrt(k)))"),
        ("slm", "log(x) * z + k + offset(k)"),
        ("slm", "rank(x) + k"),
        ("slm", "ave(x, h) + demeaned(x)"),
    ],
)
def test_the_chain_follows_the_design_of_its_completed_table(sample, model, terms):
    rng = np.random.default_rng(0)
    sampler, state = chain_of(getattr(spm, model)(f"y ~ {terms}", *sample), rng)
    before = state.columns.copy()
    for _ in range(2):
        sampler.sweep(state, rng)
    design = sampler.completed(sampler.imputed(state.values)).data.design
    assert_allclose(state.columns, np.column_stack([design.matrix, design.offset]), atol=1e-10)
    assert not np.allclose(state.columns, before)


@pytest.mark.parametrize("links", ["mutual", "one-way"])
def test_the_interpolated_jacobian_is_the_dense_one(sample, links):
    table, weights = sample
    if links == "one-way":  # A ring, whose eigenvalues are complex and all of size one.
        weights = spm.Weights(sparse.csr_array(np.roll(np.eye(N), 1, axis=1)))
    (parameter,) = spm.slm("z ~ 1", table, weights)._specification.process.parameters
    rhos = np.append(np.tanh(np.linspace(-6, 6, 97)), np.linspace(-0.9, 0.9, 50))
    expected = [np.linalg.slogdet(np.eye(N) - rho * weights.sparse.toarray())[1] for rho in rhos]
    assert_allclose(list(map(InterpolatedJacobian(parameter), rhos)), expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("model", ["slm", "sem", "sac", "car"])
def test_the_features_precision_is_the_dense_one(sample, model):
    table, weights = sample
    weights = weights.restyle("B")
    process = getattr(spm, model)("z ~ 1", table, weights)._specification.process
    theta = (0.03, -0.11)[-len(process.names) :]
    filter = np.eye(N) - theta[-1] * process.weights.toarray()
    precision = {"slm": np.eye(N), "car": filter}.get(model, filter.T @ filter)
    reach = sparse.csr_array(np.maximum(np.random.default_rng(0).normal(size=(N, 6)) - 1, 0))
    owners = np.array([0, 0, 0, 1, 2, 2])

    def dense(parts, rows):
        indptr, indices, data = parts
        return sparse.csc_array((data, indices, indptr), (rows, 6)).toarray()

    weighted, quadratic = FeaturePrecision(process, reach, owners).at(theta)
    reach = reach.toarray()
    assert_allclose(dense(weighted, N), precision @ reach, atol=1e-12)
    within = owners[:, None] == owners
    assert_allclose(dense(quadratic, 6), within * (reach.T @ precision @ reach), atol=1e-12)


@pytest.mark.parametrize("terms", ["d + lag(d)", "d * lag(d) + z:lag(d)"])
def test_gaps_are_drawn_by_the_dense_likelihood(terms):
    """Three binary gaps, of which two are adjacent, in an error model with case weights."""
    rng, n, gaps = np.random.default_rng(0), 16, [5, 6, 13]
    weights = spm.Weights.lattice(4, 4)
    table = pd.DataFrame({"d": np.arange(n) % 3 % 2 * 1.0, "p": rng.uniform(0.5, 2, n)})
    table = table.assign(z=rng.normal(size=n), y=rng.normal(size=n))

    def model(d):
        return spm.sem(f"y ~ {terms}", table.assign(d=d), weights, case_weights="p")

    gappy = model(table.d.mask(table.index.isin(gaps)))
    sampler, state = chain_of(gappy, rng)
    beta = np.linspace(-0.2, 1.2, state.columns.shape[1] - 1)
    filter = np.sqrt(table.p.to_numpy())[:, None] * (np.eye(n) - 0.7 * weights.sparse.toarray())
    energies = []
    for values in product([0, 1], repeat=3):
        d = table.d.to_numpy().copy()
        d[gaps] = values
        energies.append(((filter @ (table.y - model(d).exog @ beta)) ** 2).sum() / (2 * 1.5))

    problem = sampler.first_problem
    errors = problem.row_factors * (problem.design.response - state.columns[:, :-1] @ beta)
    responses = Responses(np.append(beta, 1), (0.7,), 1.5, errors)
    units = np.argsort(gappy._specification.data.rows)[gaps]
    seen = []
    for _ in range(600):
        for mover in sampler._movers["d"]:
            present = state.values["d"][mover.sites]
            flat = np.zeros((len(present), 2, 1))
            both = Candidates(np.column_stack([present, 1 - present]), flat[:, :, 0], flat, None)
            mover.move(both, flat, state.values, state.columns, responses, rng)
        seen.append(int(state.values["d"][units] @ [4, 2, 1]))
    shares = np.bincount(seen, minlength=8) / len(seen)
    assert_allclose(shares, special.softmax(-np.array(energies)), atol=0.06)


@pytest.fixture(scope="module")
def pooled(sample):
    return spm.slm("y ~ x + g + k + z", *sample).fit("mi", m=3, seed=0)


def test_each_covariate_keeps_its_range_and_its_dtype(sample, pooled):
    assert pooled.kinds == {"x": "positive", "g": "unordered", "k": "count"}
    assert "x as positive, g as unordered, k as count" in " ".join(str(pooled.summary()).split())
    for table in pooled.tables:
        assert table.dtypes.equals(sample[0].dtypes)
        assert table.mask(sample[0].isna()).equals(sample[0])
        assert table.x.min() > 0
        assert table.k.min() >= 0
        assert set(table.g) == set("abc")
    assert len(pooled.plot_imputations().axes) == 6
    matplotlib.pyplot.close("all")


def test_reml_imputes_a_factor_too(sample):
    assert spm.sem("y ~ g", *sample).fit("reml", m=2, seed=0).kinds == {"g": "unordered"}


def test_a_kind_can_be_chosen(sample):
    def imputed(formula, kinds):
        return spm.ols(formula, sample[0]).fit("mi", m=2, seed=0, kinds=kinds)

    assert imputed("y ~ x", {"x": (0, 9)}).kinds == {"x": "bounded"}
    with pytest.raises(spm.InputError, match="kinds goes with"):
        spm.ols("y ~ h", sample[0]).fit(kinds={"h": "count"})
    with pytest.raises(spm.InputError, match="h, which is not among this model's covariates"):
        imputed("y ~ x", {"h": "count"})
    with pytest.raises(spm.InputError, match="makes k a factor"):
        imputed("y ~ factor(k)", {"k": "count"})


def test_a_lag_keeps_its_size_where_neighbours_have_gaps(sample):
    """With gaps taken as zeros, scale() would learn a spread many times too wide."""
    table, weights = sample
    table = table.assign(x=table.x + 50)
    res = spm.slm("y ~ scale(lag(x))", table, weights).fit("mi", m=2, seed=0)
    dense = weights.sparse.toarray()
    basis = (dense @ table.x.fillna(table.x.mean()))[table.x.notna()]
    expected = (dense @ res.tables[0].x - basis.mean()) / basis.std(ddof=1)
    assert_allclose(res.fits[0].model.exog[:, 1], expected, atol=1e-9)


def test_the_logarithm_of_a_lag_takes_a_unit_whose_neighbours_all_have_gaps(sample):
    table, weights = sample
    dense = weights.sparse.toarray()
    table = table.assign(x=table.x.mask(dense[table.x.first_valid_index()] > 0))
    res = spm.slm("y ~ log(lag(x))", table, weights).fit("mi", m=2, seed=0)
    assert_allclose(res.fits[0].model.exog[:, 1], np.log(dense @ res.tables[0].x))


def test_a_total_that_lacks_the_gaps_is_named(sample):
    with pytest.warns(UserWarning, match=r"sum\(x\) adds up only the rows in which x is observed"):
        spm.ols("y ~ I(x / sum(x))", sample[0]).fit("mi", m=2, seed=0)


@pytest.mark.filterwarnings("ignore:.*(island|no neighbours)")
def test_with_an_island_imputations_do_not_depend_on_another_terms_origin(sample):
    table, weights = sample
    links = weights.sparse.toarray() > 0
    island = table.x.isna().argmax()
    links[island] = links[:, island] = False
    weights = spm.Weights(sparse.csr_array(links * 1.0))
    plain, shifted = (
        spm.sem("y ~ x + z", table.assign(z=table.z + origin), weights).fit("mi", m=2, seed=0)
        for origin in (0, 2000)
    )
    assert_allclose(shifted.tables[0].x, plain.tables[0].x, rtol=1e-4)


def test_a_cell_that_was_never_observed_is_refused(sample):
    table = sample[0].assign(g=lambda t: t.g.mask((t.g == "c") & (t.h == 3)))
    with pytest.raises(spm.InputError, match=r"g\[T.c\]:factor\(h\)\[T.3\] cannot be estimated"):
        spm.ols("y ~ g * factor(h)", table).fit("mi")


@pytest.mark.parametrize("case", reference("imputation")["ratios"], ids=lambda c: c["restricted"])
def test_the_pooled_ratio_is_mitmls_d4(columbus, case):
    def of(formula):
        tables = [columbus[0].assign(INC=x) for x in reference("pool")["INC"].values()]
        problems = [diagnostics_of(spm.ols(formula, each).fit()).fit.problem for each in tables]
        return maxima(problems, [unrestricted_maximum(problem) for problem in problems])

    test = pooled_ratio(of("CRIME ~ INC + HOVAL + OPEN"), of(case["restricted"]), case["df"], 5)
    for member in ("statistic", "df_denom", "pvalue"):
        assert_allclose(getattr(test, member), case[member], rtol=1e-7, err_msg=member)


@pytest.mark.parametrize(
    ("model", "terms", "df"), [("ols", None, 1), ("slm", "x + z", 3), ("ols", "z", 5)]
)
def test_the_spatial_ratio_is_that_of_the_stacked_tables(sample, pooled, model, terms, df):
    table, weights = sample
    everything = "x + g + k + z"
    stacked = pd.concat(pooled.tables, ignore_index=True)
    blocks = spm.Weights(sparse.block_diag([weights.sparse] * 3))

    def ratio(each, w):
        narrower = getattr(spm, model)(f"y ~ {terms or everything}", each, w).fit()
        return 2 * (spm.slm(f"y ~ {everything}", each, w).fit().llf - narrower.llf)

    common = ratio(stacked, blocks) / 3
    increase = 2 / df * (np.mean([ratio(each, weights) for each in pooled.tables]) - common)
    increase = max(increase, 0)
    restricted = None
    if terms == "z":
        restricted = spm.ols("y ~ z", table, weights).fit()
    elif terms:
        restricted = spm.slm(f"y ~ {terms}", table[::-1], weights, id="index").fit(
            "mi", m=2, seed=1
        )
    test = pooled.lr_test(restricted)
    assert test.df == df
    assert_allclose(test.statistic, common / df / (1 + increase), rtol=1e-5)
    assert_allclose(test.pvalue, stats.f.sf(test.statistic, df, min(test.df_denom, 1e12)))
    if increase:
        assert_allclose(test.df_denom, 2 * df * (1 + 1 / increase) ** 2, rtol=1e-2)


def test_a_ratio_needs_a_nested_model_of_the_same_table(sample, pooled):
    table, weights = sample
    faults = {
        "gives p": spm.slm("y ~ p", table, weights).fit(),
        "x has other values": spm.slm("y ~ x", pooled.tables[0], weights).fit(),
        "same observed responses": spm.ols("y ~ x", table, missing="drop").fit(),
        "same values and gaps in x": spm.ols("y ~ x", table.assign(x=-table.x)).fit("mi", m=2),
        "not str": "y ~ x",
    }
    for message, restricted in faults.items():
        with pytest.raises(spm.InputError, match=message):
            pooled.lr_test(restricted)
