"""What the summary of a spatial regression says."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from statsmodels.iolib.summary import Summary

from spreg_missing._utils._errors import InputError, listing
from spreg_missing.autocorrelation._tests import MoranTest
from spreg_missing.inference._holdout import Scores
from spreg_missing.inference._tests import coefficient_table
from spreg_missing.report._summary import Rows, build_summary, number, probability
from spreg_missing.sar._fit import Fit, InstrumentTests
from spreg_missing.sar._specification import Specification
from spreg_missing.sar.estimators._warnings import describe_theta
from spreg_missing.sar.postestimation import _goodness
from spreg_missing.sar.postestimation._diagnostics import Diagnostics
from spreg_missing.sar.postestimation.hypotheses._likelihood_ratio import against_least_squares
from spreg_missing.sar.postestimation.hypotheses._residual_tests import has_innovations
from spreg_missing.sar.results._responses import Responses

# If the estimates are further below the maximum, in log-likelihood units, the summary says so.
MAX_SHORTFALL = 0.005


@dataclass
class _Foot:
    """The panel under the coefficients, and the notes under that."""

    left: Rows = field(default_factory=list)
    right: Rows = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def summarise(
    results: Responses, specification: Specification, diagnostics: Diagnostics, alpha: float
) -> Summary:
    fit = diagnostics.fit
    coefficients = coefficient_table(results.params, results.bse, fit.df, alpha)
    coefficients.iloc[:, -3:] = np.column_stack(
        [results.pvalues.to_numpy(), results.conf_int(alpha).to_numpy()]
    )
    foot = _Foot(notes=[*fit.estimate.warnings, *_sample_notes(results, specification)])
    foot.notes += fit.estimate.notes
    if fit.problem.process.names and fit.estimate.llf is not None:
        _add_likelihood_ratio(foot, diagnostics, fit.estimate.llf)
    if fit.estimate.instrument_tests is not None:
        _add_instruments(foot, fit, fit.estimate.instrument_tests)
    if specification.data.units.weights is not None and not fit.problem.design.endogenous:
        _add_morans(foot, diagnostics)
    foot.notes += holdout_notes(results)
    held_left, held_right = holdout_rows(results.holdout)
    return build_summary(
        f"{specification.title.full} Results",
        (sample_rows(results, specification, fit.method_title), _fit_rows(results, fit)),
        coefficients,
        (foot.left + held_left, foot.right + held_right),
        foot.notes,
    )


def impacts_rows(specification: Specification) -> Rows:
    """The head of the impacts' summary."""
    response = specification.data.formula.response_name
    return [("Dep. Variable", response), ("Model", specification.title.short)]


def holdout_rows(scores: Scores | None) -> tuple[Rows, Rows]:
    if scores is None:
        return [], []
    return (
        [("Held-out responses", f"{scores.n}"), ("Held-out RMSE", number(scores.rmse))],
        [("Held-out 95% coverage", f"{scores.coverage:.3f}"), ("Held-out MAE", number(scores.mae))],
    )


def holdout_notes(results: Responses) -> list[str]:
    if results.holdout is None or results.holdout.n == results.n_missing:
        return []
    return [
        "The held-out scores are of responses that were observed. They cannot vouch for the "
        "responses that are really missing, if those were hidden because of their size."
    ]


def sample_rows(results: Responses, specification: Specification, method: str) -> Rows:
    rows = [
        *impacts_rows(specification),
        ("Method", method),
        ("No. Units", f"{results.nobs + results.n_missing}"),
        ("No. Observations", f"{results.nobs}"),
        ("No. Missing", f"{results.n_missing}"),
    ]
    weights = specification.data.units.weights
    if weights is not None:
        rows += [("Weights style", weights.style), ("Islands", f"{len(weights.islands)}")]
    return [*rows, *specification.variances.summary_rows, ("Covariance Type", results.cov_type)]


def _fit_rows(results: Responses, fit: Fit) -> Rows:
    figures = {
        "R-squared": _goodness.rsquared(fit),
        "Adj. R-squared": _goodness.adjusted_rsquared(fit),
    }
    if fit.estimate.is_restricted:
        figures["Restricted Log-Lik."] = results.llf
    elif fit.estimate.llf is not None:
        figures["Pseudo R-squared"] = _goodness.nagelkerke(fit, fit.estimate.llf)
        figures |= {"Log-Likelihood": results.llf, "AIC": results.aic, "BIC": results.bic}
    return [
        *((label, f"{value:.3f}") for label, value in figures.items()),
        ("Scale", number(fit.estimate.scale)),
        ("Df Residuals", f"{results.df_resid}"),
        ("Df Model", f"{results.df_model}"),
    ]


def dropped_notes(specification: Specification) -> list[str]:
    data = specification.data
    dropped = len(data.index) - len(data.rows)
    restyled = ", and the weights restyled without them" if data.units.weights else ""
    return [f"Incomplete rows were dropped ({dropped}){restyled}."] if dropped else []


def _sample_notes(results: Responses, specification: Specification) -> list[str]:
    notes = dropped_notes(specification)
    if results.n_missing:
        notes.append(
            "Missing responses are taken to be missing at random; impute() gives their values."
        )
    return notes


def _add_likelihood_ratio(foot: _Foot, diagnostics: Diagnostics, llf: float) -> None:
    names = diagnostics.fit.problem.process.names
    maximum = diagnostics.maximum
    test = against_least_squares(diagnostics.fit, maximum)
    foot.left.append((f"LR test of {' and '.join(names)}", f"{test.statistic:.3f}"))
    foot.right.append(("Prob (LR)", probability(test.pvalue)))
    if maximum.llf - llf > MAX_SHORTFALL and not diagnostics.fit.estimate.is_restricted:
        foot.notes.append(
            f"The LR test is at the likelihood's maximum, {maximum.llf:.3f} at "
            f"{describe_theta(names, maximum.theta)}. The log-likelihood, AIC and BIC are at these "
            "estimates: do not compare models by them."
        )


def _add_instruments(foot: _Foot, fit: Fit, tests: InstrumentTests) -> None:
    for name, row in tests.first_stage.iterrows():
        foot.left.append((f"First-stage F, {name}", f"{row['statistic']:.3f}"))
        foot.right.append(("Prob (F)", probability(row["pvalue"])))
        if len(tests.first_stage) > 1:
            foot.left.append((f"Conditional F, {name}", f"{row['conditional']:.3f}"))
            foot.right.append(("", ""))
    if tests.sargan is not None:
        foot.left.append((f"Sargan test ({tests.sargan.df} df)", f"{tests.sargan.statistic:.3f}"))
        foot.right.append(("Prob (Sargan)", probability(tests.sargan.pvalue)))
    sources = [] if fit.problem.instruments is None else list(fit.problem.instruments.names)
    if fit.problem.process.lags_response:
        sources.append("spatial lags")
    note = f"Instrumented: {listing(tests.first_stage.index, 20)}; by {listing(sources, 20)}."
    if fit.estimate.cov_type != "nonrobust":
        note += " The tests of the instruments are as robust as the standard errors."
    foot.notes.append(note)


def _add_morans(foot: _Foot, diagnostics: Diagnostics) -> None:
    names = diagnostics.fit.problem.process.names
    tests: dict[str, Callable[[], MoranTest]] = {"OLS": lambda: diagnostics.least_squares_moran}
    if names and has_innovations(diagnostics.fit):
        tests["model"] = lambda: diagnostics.moran
    for residuals, compute in tests.items():
        try:
            test = compute()
        except InputError as reason:
            foot.notes.append(f"No Moran's I for the {residuals} residuals. {reason}")
        else:
            foot.left.append((f"Moran's I ({residuals} resid.)", f"{test.I:.4f}"))
            foot.right.append((f"Prob (Moran, {residuals})", probability(test.pvalue)))
            foot.left.append((f"Moran's z ({residuals} resid.)", f"{test.statistic:.3f}"))
            foot.right.append((f"Expected I ({residuals})", f"{test.expected:.4f}"))
