"""Threads may share weights and results, and what is cached stays bounded."""

import gc
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_missing as spm
from spreg_missing.glmm import _laplace
from spreg_missing.linalg._filter import MAX_REMEMBERED_GRIDS
from spreg_missing.linalg._spectrum import Spectrum
from spreg_missing.weights._weights import network_of


def test_two_threads_can_be_inside_the_spectrums_properties_at_once(monkeypatch):
    """`radius` and `largest` read each other, so a lock on each would be a deadlock."""
    both_inside, found = threading.Barrier(2, timeout=20), {}

    def common_sum(spectrum):
        if not hasattr(spectrum, "has_waited"):
            spectrum.has_waited = True
            both_inside.wait()

    def read(name, side):
        found[name] = getattr(
            network_of(spm.Weights.lattice(side, side, style="B")).filter.spectrum, name
        )

    monkeypatch.setattr(Spectrum, "_common_sum", property(common_sum))
    jobs = [("radius", 5), ("largest", 21)]
    threads = [threading.Thread(target=read, args=job, daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(20)
    assert found == pytest.approx({name: 4 * np.cos(np.pi / (side + 1)) for name, side in jobs})


@pytest.fixture
def eager_switching():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def jobs_on_shared_objects():
    table, weights = spm.datasets.load("columbus")
    table = spm.blank(table, "CRIME", 0.2, seed=0)
    results = spm.slm("CRIME ~ INC", table, weights).fit()
    field = spm.fields.Matern(["X", "Y"])
    mixed = spm.sglmm("round(CRIME) ~ INC", table, "poisson", field).fit()
    fresh = weights.restyle("B")
    return [
        lambda: spm.sem("CRIME ~ INC", table, fresh).fit().bse,
        lambda: spm.car("CRIME ~ INC", table, fresh).fit().bse,
        lambda: results.model.fit(holdout=table.index < 10).params,
        results.impute,
        results.predict,
        lambda: results.moran().statistic,
        mixed.latent,
        lambda: mixed.profile("INC").upper,
    ]


def test_threads_that_share_weights_and_results_get_what_one_thread_does(eager_switching):
    expected = [job() for job in jobs_on_shared_objects()]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda job: job(), jobs_on_shared_objects() * 2))
    for value, alone in zip(found, expected * 2, strict=True):
        assert_allclose(value, alone, rtol=1e-6)


def test_the_weights_remember_a_bounded_number_of_grids(columbus):
    table, weights = columbus
    model = spm.slm("CRIME ~ INC", table, weights)
    for lower in np.linspace(-0.9, 0, MAX_REMEMBERED_GRIDS + 3):
        model.fit(interval=(lower, 0.9))
    assert 0 < len(network_of(weights).filter._remembered) <= MAX_REMEMBERED_GRIDS


def test_a_glmm_remembers_a_bounded_number_of_values(columbus, monkeypatch):
    field = spm.fields.Matern(["X", "Y"])
    results = spm.sglmm("round(CRIME) ~ INC", columbus[0], "poisson", field).fit()
    monkeypatch.setattr(_laplace, "MAX_REMEMBERED_VALUES", 5)
    results.profile("INC")
    assert 0 < len(results._fit.laplace._values) <= 5


def test_the_analysis_is_freed_with_its_weights_and_does_not_wait_for_a_collection():
    def analysis():
        fit = spm.slm("CRIME ~ INC", *spm.datasets.load("columbus")).fit()._fit
        return weakref.ref(fit.problem.process.filters[0].base.pencil)

    gc.disable()
    try:
        assert analysis()() is None
    finally:
        gc.enable()
