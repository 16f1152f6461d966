"""A Markov chain over missing covariates that holds the spatial model itself.

A sweep draws theta with beta, the scale and the missing responses integrated out, then those, and
then each missing covariate from its own model times the likelihood of all the responses.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from pandas.api.extensions import ExtensionArray

from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Mask, Matrix, Theta, Vector
from spreg_missing.linalg._dense import back_solve
from spreg_missing.missing._stretch import Stretch, pick
from spreg_missing.missing.kinds._kind import Model, Regressors
from spreg_missing.missing.kinds._variable import Variable
from spreg_missing.sar._fit import Fit
from spreg_missing.sar._specification import Specification
from spreg_missing.sar.imputation._covariates import OtherTerms, neighbour_means
from spreg_missing.sar.imputation._effects import Varying, blocks_of
from spreg_missing.sar.imputation._jacobian import InterpolatedJacobian
from spreg_missing.sar.imputation._moves import Mover, Responses
from spreg_missing.sar.imputation._shortcuts import quickest
from spreg_missing.sar.imputation._start import check_levels, starting_values
from spreg_missing.sar.likelihood._conditionals import Conditionals, conditionals_of
from spreg_missing.sar.likelihood._regression import GLS

TARGET_ACCEPTANCE = 0.45  # of theta's proposals
TUNING_RATE = 0.15


@dataclass
class State:
    values: dict[str, Vector]  # of each incomplete covariate, for every unit
    columns: Matrix  # the design's, then the offset
    models: dict[str, Model]
    theta: Theta
    own_log_jacobian: float  # of theta
    steps: dict[str, float]  # the spread of each covariate's candidates
    proposal_root: Matrix  # a root of the covariance of theta's proposals

    def fork(self) -> "State":
        """A copy, for another chain to go on from."""
        values = {name: present.copy() for name, present in self.values.items()}
        columns = self.columns.copy(order="F")
        return replace(self, values=values, columns=columns, models=dict(self.models))


def _as_in_column(variable: Variable, imputed: Vector) -> Vector | ExtensionArray:
    """The imputations as the table will hold them."""
    if variable.column.dtype == np.float64:
        return np.asarray(variable.natural(imputed))
    column = variable.completed(imputed).iloc[variable.gaps]
    # Plain floats make the column one of floats, which only one of objects should become.
    is_recast = variable.levels is None and column.dtype != variable.column.dtype
    return column.to_numpy() if is_recast else column.array


def with_imputed(
    specification: Specification, variables: Mapping[str, Variable], imputed: list[Vector]
) -> Specification:
    """The model of the table with those values in each covariate's gaps."""
    data = specification.data
    gaps = {}
    for (name, variable), values in zip(variables.items(), imputed, strict=True):
        gaps[name] = (data.rows[variable.gaps], _as_in_column(variable, values))
    return replace(specification, data=data.filled(gaps))


class Sampler:
    def __init__(
        self,
        specification: Specification,
        variables: Mapping[str, Variable],
        hidden: Mask,
        rng: np.random.Generator,
    ) -> None:
        self._specification = specification
        self.variables = variables
        self._sites = {name: variable.gaps for name, variable in variables.items()}
        data = specification.data
        weights = specification.process.weights
        self._start = starting_values(data, variables, weights, rng)
        completed = self.completed(self.imputed(self._start))
        self.first_problem = completed.problem(hidden).checked()
        lacks_response = np.isnan(self.first_problem.design.response)
        check_levels(completed.data, variables, self._start, lacks_response, rng)

        design = self.first_problem.design
        self._first_columns = np.asfortranarray(np.column_stack([design.matrix, design.offset]))
        varying = Varying(data, variables, design.names)
        self._varying = varying
        self._stretches = [Stretch(variable) for variable in variables.values()]
        moved = {name: varying.moved_by(self._start, name, rng) for name in variables}
        self._means = neighbour_means(weights)
        unsettled = np.any(list(moved.values()), axis=0)
        self._others = {
            name: OtherTerms(design, moved[name], unsettled, self._first_columns, self._means)
            for name in variables
        }
        blocks = blocks_of(varying, data, design, weights, self._sites, moved)
        for name, variable in variables.items():
            blocks[name] = [
                quickest(block, data.formula, design, variable, self._start, moved)
                for block in blocks[name]
            ]
        process = self.first_problem.standard_process
        parameters = self.first_problem.regression.parameters
        self._log_jacobians = [InterpolatedJacobian(parameter) for parameter in parameters]
        factors = self.first_problem.row_factors
        self._movers = {
            name: [Mover(block, process, factors, self._means) for block in blocks[name]]
            for name in variables
        }

    def imputed(self, values: Mapping[str, Vector]) -> list[Vector]:
        """What is in each covariate's gaps."""
        return [values[name][sites] for name, sites in self._sites.items()]

    def summaries(self, state: State) -> list[float]:
        pairs = zip(self.variables.values(), self.imputed(state.values), strict=True)
        return [variable.summary(imputed) for variable, imputed in pairs]

    def completed(self, imputed: list[Vector]) -> Specification:
        return with_imputed(self._specification, self.variables, imputed)

    def start(self, fit: Fit) -> State:
        """From a fit of `first_problem`."""
        theta = fit.estimate.theta
        k = len(fit.estimate.beta)
        covariance = fit.estimate.covariance[k:, k:]
        if np.isfinite(covariance).all():
            root = np.linalg.cholesky(covariance)
        else:
            root = np.diag([0.05 * p.safe_interval().width for p in fit.problem.process.parameters])
        first = State(
            values=self._start,
            columns=self._first_columns,
            models={},
            theta=theta,
            own_log_jacobian=self._own_log_jacobian(theta),
            steps=dict.fromkeys(self._start, 1.0),
            proposal_root=2 * root,
        )
        return first.fork()

    def _own_log_jacobian(self, theta: Theta) -> float:
        pairs = zip(self._log_jacobians, theta, strict=True)
        return sum(log_jacobian(value) for log_jacobian, value in pairs)

    def sweep(self, state: State, rng: np.random.Generator, tuning: bool = False) -> Vector:
        """Move the state on, and return the draw of beta, theta and the log of the scale."""
        regression = self._regression(state.columns)
        gls = self._draw_theta(regression, state, rng, tuning)
        regression, gls = self._stretch(regression, gls, state, rng, tuning)
        beta = gls.beta
        scale = gls.ssr / rng.chisquare(regression.nobs - len(beta))
        deviation = math.sqrt(scale)
        beta = beta + back_solve(gls.design_triangle, rng.normal(0, deviation, len(beta)))

        design = regression.design
        response = design.response.copy()
        if regression.has_gaps:
            noise = deviation * regression.missing_noise(gls, rng)
            response[regression.missing] = regression.missing_means(gls, beta) + noise
        process = self.first_problem.standard_process
        if process.lags_response:
            response = process.filters[0].times(gls.theta[0], response)
        errors = response - design.matrix @ beta - design.offset
        responses = Responses(np.concatenate([beta, [1]]), gls.theta, scale, errors)
        for name in self.variables:
            self._draw_covariate(name, state, responses, rng, tuning)
        return np.concatenate([beta, gls.theta, [np.log(scale)]])

    def _regression(self, columns: Matrix) -> Conditionals:
        columns = columns.copy(order="F")  # The state's own are changed as the sweep goes on.
        design = replace(self.first_problem.design, matrix=columns[:, :-1], offset=columns[:, -1])
        first = conditionals_of(self.first_problem.regression, 'method="mi"')
        return first.with_design(self.first_problem.variances.standardise_design(design))

    def _stretch(
        self,
        regression: Conditionals,
        gls: GLS,
        state: State,
        rng: np.random.Generator,
        tuning: bool,
    ) -> tuple[Conditionals, GLS]:
        """Try to move one covariate's imputed tail, with beta integrated out."""
        if tuning:
            for stretch, values in zip(self._stretches, state.values.values(), strict=True):
                stretch.watch(values)
        place = pick(self._stretches, rng)
        if place is None:
            return regression, gls
        stretch = self._stretches[place]
        name = list(self.variables)[place]
        proposal = stretch.propose(state.values[name], rng)
        accepted = False
        if proposal is not None:
            columns = self._varying.at(state.values | {name: proposal.values})
            if not np.isnan(columns).any():
                other = self._regression(columns)
                trial = other.gls(gls.theta)
                gain = _log_posterior(other, trial) - _log_posterior(regression, gls)
                gain += self._own_gain(name, proposal.values, state) + proposal.log_jacobian
                accepted = rng.exponential() > -gain
            if accepted:
                state.values[name] = proposal.values
                state.columns = np.asfortranarray(columns)
                regression, gls = other, trial
        if tuning:
            stretch.tune(accepted)
        return regression, gls

    def _own_gain(self, name: str, proposed: Vector, state: State) -> float:
        """In a covariate's log-density. All its gaps move, so neighbours are taken halfway."""
        sites = self._sites[name]
        present = state.values[name]
        model = state.models[name]
        both = self._regressors(name, state, present) + self._regressors(name, state, proposed)
        predictors = both[sites] / 2 @ model.coefficients
        gain = model.log_density(proposed[sites], predictors)
        return gain - model.log_density(present[sites], predictors)

    def _regressors(self, name: str, state: State, values: Vector) -> Matrix:
        """The other terms, and the neighbours' mean of the covariate itself."""
        scores = self.variables[name].kind.scores(values)
        return self._others[name].regressors(state.columns, scores)

    def _draw_theta(
        self, regression: Conditionals, state: State, rng: np.random.Generator, tuning: bool
    ) -> GLS:
        """A Metropolis step, under flat priors on beta, theta and the log of the scale."""

        gls = regression.gls(state.theta)
        if not state.theta:
            return gls
        jump = state.proposal_root @ rng.standard_normal(len(state.theta))
        proposal = tuple((state.theta + jump).tolist())
        accepted = False
        if self._is_valid(proposal):
            trial = regression.gls(proposal)
            own_log_jacobian = self._own_log_jacobian(proposal)
            loss = _log_posterior(regression, gls) + state.own_log_jacobian
            loss -= _log_posterior(regression, trial) + own_log_jacobian
            accepted = rng.exponential() > loss
            if accepted:
                gls = trial
                state.theta = proposal
                state.own_log_jacobian = own_log_jacobian
        if tuning:
            change = np.exp(TUNING_RATE * (accepted - TARGET_ACCEPTANCE))
            state.proposal_root = state.proposal_root * change
        return gls

    def _is_valid(self, theta: Theta) -> bool:
        pairs = zip(self._log_jacobians, theta, strict=True)
        if all(log_jacobian.covers(value) for log_jacobian, value in pairs):
            return True
        try:
            self.first_problem.process.check_valid(theta)
        except InputError:
            return False
        return True

    def _draw_covariate(
        self, name: str, state: State, responses: Responses, rng: np.random.Generator, tuning: bool
    ) -> None:
        """Draw its model, and then each gap in turn."""
        kind = self.variables[name].kind
        values = state.values[name]
        has_neighbours = self._means.nnz > 0
        given = Regressors.of(self._regressors(name, state, values), has_own_lag=has_neighbours)
        model = kind.draw_model(values, given, state.models.get(name), rng)
        state.models[name] = model

        for number, mover in enumerate(self._movers[name]):
            matrix = self._regressors(name, state, values) if number else given.matrix
            predictors = matrix.dot(model.coefficients).take(mover.sites, axis=0)
            candidates = model.candidates(values[mover.sites], predictors, state.steps[name], rng)
            if has_neighbours:
                scores = kind.scores(candidates.values)
                changes = (scores - scores[:, :1]).reshape(-1, scores.shape[2])
                own_lag = model.coefficients[self._others[name].count :]
                pushes = changes.dot(own_lag).reshape(candidates.statistics.shape)
            else:
                pushes = np.zeros(candidates.statistics.shape)
            choices = mover.move(candidates, pushes, state.values, state.columns, responses, rng)
            if tuning:
                state.steps[name] = candidates.tuned(state.steps[name], choices)


def _log_posterior(regression: Conditionals, gls: GLS) -> float:
    """With beta, the scale and the missing responses integrated out, less theta's own Jacobian."""
    log_volume = np.log(np.abs(gls.design_triangle.diagonal())).sum()
    df = regression.nobs - len(gls.design_triangle)
    return gls.log_jacobian - log_volume - df / 2 * np.log(gls.ssr)
