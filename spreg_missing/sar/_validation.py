"""Cross-validation: each fold's responses are hidden in turn, and imputed."""

from dataclasses import asdict, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spreg_missing._arguments import generator, whole_number
from spreg_missing._errors import InputError, listing
from spreg_missing._repeat import repeat, report
from spreg_missing._types import Matrix, Positions
from spreg_missing.inference._holdout import Scores, score
from spreg_missing.inference._tests import INTERVAL
from spreg_missing.missing._columns import column_names
from spreg_missing.sar._data import ModelData
from spreg_missing.weights._blocks import blocks_of

if TYPE_CHECKING:
    from spreg_missing.sar._model import SpatialModel


@dataclass(frozen=True)
class Validation(Scores):
    """`folds` has each fold's scores, and `predictions` each response's fold and imputation."""

    folds: pd.DataFrame = field(repr=False, compare=False)
    predictions: pd.DataFrame = field(repr=False, compare=False)


def _assign(data: ModelData, folds: int, blocks: Any, rng: np.random.Generator) -> Positions:
    """Each row's fold, or -1."""
    observed, assigned = data.observed_rows, np.full(len(data.index), -1)
    if not isinstance(blocks, bool | np.bool_):
        if np.ndim(blocks) and np.shape(blocks) != observed.shape:
            raise InputError(
                "blocks must be True, False, a column's name, or a label for each row."
            )
        names = [] if np.ndim(blocks) else column_names("blocks", blocks, data.table)
        groups = pd.Index(
            data.table[names[0]] if names else np.broadcast_to(blocks, observed.shape)
        )[observed]
        if groups.hasnans or groups.nunique() < 2:
            raise InputError("blocks must give every observed row one of two or more blocks.")
        assigned[observed] = pd.factorize(groups, sort=True)[0]
    elif whole_number("folds", folds, 2) > observed.sum():
        raise InputError(f"folds is {folds}, and there are {observed.sum()} observed responses.")
    elif not blocks:
        assigned[observed] = rng.permutation(observed.sum()) % folds
    elif data.units.weights is None:
        raise InputError("blocks=True needs weights. Or name a column of regions.")
    else:
        assigned[data.rows] = blocks_of(data.units.spatial.matrix, observed[data.rows], folds)
    return np.where(observed, assigned, -1)


def _fold(
    model: "SpatialModel", method: str, assigned: Positions, fold: int, rng: np.random.Generator
) -> Matrix:
    results = model.fit(method, holdout=assigned == fold, seed=rng)
    order, rows = model._data.units.in_table_order(results._missing)
    return results._imputed(0.05)[order][assigned[rows] == fold]


def cross_validate(
    model: "SpatialModel", folds: int, blocks: Any, seed: Any, executor: Any, method: str
) -> Validation:
    data, rng = model._data, generator(seed)
    if data.gaps and method != "mi":
        raise InputError(f'{listing(data.gaps)} has gaps: pass method="mi", or use missing="drop".')
    assigned, truth = _assign(data, folds, blocks, rng), data.formula.response_values()
    outcomes = repeat(
        partial(_fold, model, method, assigned), assigned.max() + 1, rng, executor, "Validating"
    )
    table, rows = np.empty((len(assigned), 4)), []
    for fold, imputed in enumerate(report(outcomes, "fold", required=True)):
        table[assigned == fold] = imputed
        rows.append(asdict(score(truth[assigned == fold], imputed)))
    used = assigned >= 0
    predictions = pd.DataFrame(table, data.index, INTERVAL).assign(observed=truth, fold=assigned)
    scores = asdict(score(truth[used], table[used]))
    return Validation(
        **scores, folds=pd.DataFrame(rows).rename_axis("fold"), predictions=predictions[used]
    )
