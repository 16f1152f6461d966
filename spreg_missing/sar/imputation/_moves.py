"""Moves a block of gaps, each by its own model times the exact likelihood of the responses."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spreg_missing._ext.gibbs import add_chosen, choose
from spreg_missing._utils._types import Matrix, Positions, Theta, Vector
from spreg_missing.linalg._pencil import structure
from spreg_missing.missing.kinds._kind import Candidates
from spreg_missing.sar.imputation._effects import Block, Values
from spreg_missing.sar.imputation._precision import FeaturePrecision
from spreg_missing.sar.processes._process import Process


@dataclass(frozen=True)
class Responses:
    """The completed responses and their model, at one draw of its parameters."""

    coefficients: Vector  # beta, and then 1 for the offset
    theta: Theta
    scale: float
    errors: Vector  # what is added to the trend, standardised; it changes as the gaps move


class Mover:
    def __init__(
        self, block: Block, process: Process, row_factors: Vector, means: sparse.csr_array
    ) -> None:
        """`process` has equal variances, and `means` averages over each unit's neighbours."""
        self.sites = block.sites
        self._rows = np.arange(len(block.sites))
        self._block = block
        self._moved = np.flatnonzero(block.moved)
        reach = block.reach
        self._reach = (*structure(reach), reach.data)
        self._scaled_reach = (*structure(reach), reach.data * row_factors[reach.indices])
        scaled = sparse.csc_array((self._scaled_reach[2], reach.indices, reach.indptr), reach.shape)
        self._precision = FeaturePrecision(process, scaled.tocsr(), block.owners)
        by_columns = sparse.csr_array(means[block.sites][:, block.sites].T)
        self._links = (*structure(by_columns), by_columns.data)

    def move(
        self,
        candidates: Candidates,
        pushes: Matrix,
        values: Values,
        columns: Matrix,
        responses: Responses,
        rng: np.random.Generator,
    ) -> Positions:
        """Choose a candidate for each gap, and change `values`, `columns` and the errors to suit.

        The responses' log-likelihood is quadratic in the features of the change to the trend.
        A move also shifts the neighbours' predictors, by their share of its
        `pushes`, which tilts the weights of their candidates.
        """
        block = self._block
        changes = block.changes(values, candidates.values)
        coefficients = responses.coefficients[self._moved]
        features, count, width = changes.shape
        effects = changes.reshape(features * count, width).dot(coefficients)

        # With Gumbel noise, each candidate has the largest weight with its probability.
        log_weights = rng.gumbel(size=candidates.values.shape)
        log_weights += candidates.log_weights
        choices = choose(
            log_weights,
            block.starts,
            effects.reshape(features, count),
            responses.errors,
            responses.scale,
            self._scaled_reach,
            *self._precision.at(responses.theta),
            np.ascontiguousarray(candidates.statistics),
            np.ascontiguousarray(pushes),
            self._links,
        )
        values[block.name][block.sites] = candidates.values[self._rows, choices]
        add_chosen(columns, self._moved, self._reach, block.starts, changes, choices)
        return choices
