"""spatialreg's functions of a fit."""

from typing import Any

from spreg_missing._errors import InputError
from spreg_missing._r._objects import HTest, as_listw, refuse
from spreg_missing.inference._impacts import Impacts
from spreg_missing.inference._tests import ChiSquareTest, chi_square_test
from spreg_missing.sar._results import SpatialResults
from spreg_missing.weights._ids import locate


def _fitted(fit: Any) -> SpatialResults:
    if not isinstance(fit, SpatialResults):
        raise InputError(f"Expected a fit, such as lagsarlm() gives, not a {type(fit).__name__}.")
    return fit


def _htest(method: str, test: ChiSquareTest) -> HTest:
    return HTest(method, test.statistic, test.pvalue, test.df)


def impacts(
    obj: Any,
    *,
    tr: Any = None,
    R: int | None = None,
    listw: Any = None,
    evalues: Any = None,
    useHESS: Any = None,
    tol: float = 1e-6,
    empirical: bool = False,
    Q: int | None = None,
) -> Impacts:
    """Exact impacts under the fit's own weights, with delta-method errors: nothing is simulated."""
    refuse("impacts", Q=Q is not None)
    own, given = _fitted(obj).model.weights, None if listw is None else as_listw(listw, None)
    if own and given and own.n == given.n:
        order = locate(own.ids, given.ids)
        theirs = given._matrix if order is None else given._matrix[order][:, order]
        if abs(own._matrix - theirs).max() > 1e-8 * own._matrix.max():
            raise InputError("listw is not the weights that the model was fitted with.")
    return obj.impacts()


def LR_Sarlm(x: Any, y: Any) -> HTest:
    """The likelihood-ratio test of two nested fits. The statistic is x's gain over y, signed."""
    if not all(hasattr(fit, "params") for fit in (x, y)):
        raise InputError("LR_Sarlm() takes two fits.")
    gain, df = x.llf - y.llf, abs(len(x.params) - len(y.params))
    if x.nobs != y.nobs or not df:
        raise InputError(
            "The fits must have the same observations, and unlike numbers of parameters."
        )
    if isinstance(x, SpatialResults) and isinstance(y, SpatialResults):
        restricted, wider = sorted((x, y), key=lambda fit: len(fit.params))
        wider._check_same_responses(restricted)
    pvalue = chi_square_test(abs(2 * gain), df).pvalue
    return HTest("Likelihood ratio for spatial linear models", float(2 * gain), pvalue, df)


def Hausman_test(object: Any, *, tol: float | None = None) -> HTest:
    """The spatial Hausman test of an error model."""
    return _htest("Spatial Hausman test", _fitted(object).hausman())


def bptest_Sarlm(
    object: Any, varformula: Any = None, studentize: bool = True, data: Any = None
) -> HTest:
    """The Breusch-Pagan test, on the model's own columns."""
    refuse("bptest_Sarlm", varformula=varformula is not None)
    method = f"{'studentized ' * bool(studentize)}Breusch-Pagan test"
    return _htest(method, _fitted(object).breusch_pagan(studentize))
