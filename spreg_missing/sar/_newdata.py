"""Sets a fitted model down on other rows, or on other weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._errors import InputError
from spreg_missing._types import Positions
from spreg_missing.formula._formula import Design, Sample
from spreg_missing.formula._newdata import design_for, stacked
from spreg_missing.sar._checks import likelihood_of
from spreg_missing.sar._data import ModelData
from spreg_missing.sar._dependence import Kind
from spreg_missing.sar._likelihood import Likelihood
from spreg_missing.sar._units import Units
from spreg_missing.tables._frames import as_table
from spreg_missing.weights._ids import canonical
from spreg_missing.weights._weights import Weights


@dataclass(frozen=True)
class Scene:
    """A likelihood to predict from, and the unit of each row that is asked for."""

    likelihood: Likelihood
    wanted: Positions
    index: pd.Index


def own_scene(data: ModelData, likelihood: Likelihood) -> Scene:
    order, rows = data.units.in_table_order()
    return Scene(likelihood, order, data.index[rows])


def new_scene(
    data: ModelData, fitted: Likelihood, newdata: Any, given: tuple[Any, Any], spatial: bool
) -> Scene:
    """`spatial` is whether the prediction depends on the weights, lagged terms apart."""
    new, old = as_table(newdata), np.sort(data.rows)
    weights, error_weights = map(Weights._as_given, given)
    spatial |= any(origin.power or origin.tangled for origin in fitted.design.origins.values())
    if weights is None and spatial:
        weights, error_weights = _own_weights(data, new), error_weights or data.units.error_weights
    if weights and data.units.error_weights and not error_weights:
        raise InputError("This model has error_weights: give those for the new units too.")
    if weights and data.units.weights and weights.style != data.units.weights.style:
        raise InputError(
            f'The model was fitted with weights in style "{data.units.weights.style}", and these '
            f'are in style "{weights.style}". Use restyle().'
        )
    first = len(data.index)
    places, keys = first + np.arange(len(new)), _keys(data, new)
    joint = weights is not None and weights.n != len(new)
    if joint:
        places, keys = _beside_the_old(data, old, places, keys, weights)
    kind: Kind = fitted.kind if weights else "none"
    column = data.id_column if data.id_column in keys and weights and weights._labelled else None
    units = Units.matched(kind, keys, weights, error_weights if weights else None, column)[0]
    rows = places[units.rows]
    labels = data.labels.append(pd.Index(new.get(data.id_column, new.index)))
    table, sample = stacked(data.formula, new), Sample(rows, units.sample.lag)
    design = design_for(data.formula, old, table, labels, sample, data.lag_intercept)
    if joint:  # Responses that were held out stay hidden.
        response = np.full(len(table), np.nan)
        response[data.rows] = fitted.design.response
        design = replace(design, response=response[rows])
    design = _with_columns(design, fitted.design.names)
    wanted = np.argsort(rows)[-len(new) :]
    return Scene(likelihood_of(design, units.dependence), wanted, new.index)


def _own_weights(data: ModelData, new: pd.DataFrame) -> Weights | None:
    ours = canonical(data.labels[data.rows]).sort_values()
    if not ours.equals(canonical(pd.Index(new.get(data.id_column, new.index))).sort_values()):
        raise InputError(
            "newdata's units are not the fitted ones, so this prediction needs weights= that "
            "cover the old units and the new."
        )
    return data.units.weights


def _keys(data: ModelData, new: pd.DataFrame) -> pd.DataFrame:
    """Only what matching looks at."""
    return new[[data.id_column] if data.id_column in new.columns else []]


def _beside_the_old(
    data: ModelData, old: Positions, places: Positions, keys: pd.DataFrame, weights: Weights
) -> tuple[Positions, pd.DataFrame]:
    """The old rows come first, unless the two indexes together number the units."""
    if weights.n != len(old) + len(keys):
        raise InputError(
            f"The weights have {weights.n} units, and must cover the {len(old)} fitted ones and "
            f"the {len(keys)} of newdata."
        )
    ours = pd.DataFrame(dict.fromkeys(keys, data.labels[old]), data.index[old])
    places, keys = np.concatenate([old, places]), pd.concat([ours, keys])
    if not weights._labelled and keys.index.dtype.kind in "iu":
        order = np.argsort(keys.index)
        if keys.index[order].equals(pd.RangeIndex(weights.n)):
            return places[order], keys.iloc[order]
    return places, keys


def _with_columns(design: Design, names: list[str]) -> Design:
    place = {name: j for j, name in enumerate(design.names)}
    if absent := [name for name in names if name not in place]:
        raise InputError(f"newdata does not give the column {absent[0]}. Check the columns' types.")
    return design.only([place[name] for name in names])
