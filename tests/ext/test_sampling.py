"""The samplers' kernels against dense NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from spreg_missing._ext.gibbs import choose, put_terms
from spreg_missing._ext.numeric import autoregressive_steps, whitening
from spreg_missing.linalg._pencil import structure


def compressed(dense):
    matrix = sparse.csr_array(dense)
    return *structure(matrix), matrix.data


@pytest.mark.parametrize("size", [1, 2, 9, 80])
def test_whitening_inverts_the_penalised_root(size):
    rng = np.random.default_rng(size)
    columns = rng.normal(size=(50, size + 1))
    gram = (columns.T @ columns)[:size, :size]
    penalties = rng.uniform(0.1, 2, size)
    penalised = gram + np.diag(penalties)
    inverse, parameters = whitening(gram, penalties)
    assert_allclose(inverse, np.linalg.inv(np.linalg.cholesky(penalised)), atol=1e-12)
    assert_allclose(parameters, np.trace(np.linalg.solve(penalised, gram)), rtol=1e-12)


def test_whitening_refuses_what_is_not_positive_definite():
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        whitening(np.array([[1.0, 2], [2, 1]]), np.zeros(2))


@pytest.mark.parametrize("rows", [0, 1, 30])
def test_candidates_step_on_from_a_centre(rows):
    rng = np.random.default_rng(rows)
    present, means, step_noise = rng.normal(size=(3, rows))
    noise = rng.normal(size=(rows, 8))
    is_local = rng.random(rows) < 0.7
    values, gradients = autoregressive_steps(present, means, 1.5, 0.4, is_local, step_noise, noise)

    sizes = np.where(is_local, np.minimum(0.4 * np.exp(step_noise), 1), 1)[:, None]
    kept = np.sqrt(1 - sizes**2)
    start = (present - means)[:, None] / 1.5
    centre = kept * start + sizes * noise[:, :1]
    residuals = np.hstack([start, kept * centre + sizes * noise[:, 1:]])
    assert_allclose(values, means[:, None] + 1.5 * residuals, atol=1e-13)
    assert_allclose(gradients[:, :, 0], residuals / 1.5, atol=1e-13)


def test_terms_are_standardised_in_their_places():
    rng = np.random.default_rng(0)
    means = rng.random((20, 20)) * (rng.random((20, 20)) < 0.2)
    means[3] = 0
    columns = rng.normal(size=(20, 3))
    matrix = np.ones((20, 3), order="F")
    terms = [(2, (0, True, 0.3, 0.1, 2.0)), (0, (1, False, 9.0, -0.4, 0.5))]
    put_terms(matrix, columns, compressed(means), terms)
    expected = [(columns[:, 1] + 0.4) / 0.5, np.ones(20), (means @ (columns[:, 0] - 0.3) - 0.1) / 2]
    assert_allclose(matrix.T, expected, atol=1e-13)


@pytest.mark.parametrize("scale", [0.2, 5.0])
def test_each_site_chooses_by_the_likelihood_given_those_before(scale):
    rng = np.random.default_rng(0)
    sites = 40
    reach = rng.normal(size=(60, sites)) * (rng.random((60, sites)) < 0.1)
    precision = np.diag(rng.uniform(0.5, 2, 60))
    log_weights, effects = rng.normal(size=(2, sites, 5))
    errors = rng.normal(size=60)

    left = errors.copy()
    expected = []
    for site in range(sites):
        trials = left - effects[site, :, None] * reach[:, site]
        log_likelihoods = -np.diag(trials @ precision @ trials.T) / (2 * scale)
        expected.append(np.argmax(log_weights[site] + log_likelihoods))
        left = trials[expected[-1]]

    quadratic = np.diag(np.diag(reach.T @ precision @ reach))
    matrices = map(compressed, (reach.T, reach.T @ precision, quadratic))
    nothing = np.zeros((sites, 5, 1))
    no_links = compressed(np.zeros((sites, sites)))
    starts = np.arange(sites + 1, dtype=np.int64)
    choices = choose(
        log_weights, starts, effects, errors, scale, *matrices, nothing, nothing, no_links
    )
    assert_array_equal(choices, expected)
    assert_allclose(errors, left, atol=1e-12)
