"""Sets a fitted model down on other rows, or on other weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._errors import InputError, listing
from spreg_missing._types import Positions
from spreg_missing.formula._design import Sample
from spreg_missing.formula._newdata import design_for, stacked
from spreg_missing.sar._checks import likelihood_of
from spreg_missing.sar._data import ModelData
from spreg_missing.sar._dependence import Kind
from spreg_missing.sar._likelihood import Likelihood
from spreg_missing.sar._units import Units
from spreg_missing.tables._frames import as_table
from spreg_missing.weights._ids import canonical, locate, mismatch, places_among
from spreg_missing.weights._matching import id_labels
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
    error_weights = _alike(error_weights, data.units.error_weights or data.units.weights)
    weights = _alike(weights, data.units.weights)
    places, keys = len(data.index) + np.arange(len(new)), _keys(data, new)
    joint = weights is not None and weights.n != len(new)
    if joint:
        places, keys = _beside_the_old(data, keys, weights), pd.DataFrame(index=weights.ids)
    kind: Kind = fitted.kind if weights else "none"
    column = data.id_column if data.id_column in keys and weights and weights._labelled else None
    units = Units.matched(kind, keys, weights, error_weights if weights else None, column)[0]
    rows = places[units.rows]
    labels = data.labels.append(pd.Index(new.get(data.id_column, new.index)))
    if joint or not spatial:
        new = new.drop(columns=data.formula.response_only, errors="ignore")
    table, sample = stacked(data.formula, new), Sample(rows, units.sample.lag)
    design = design_for(data.formula, old, table, labels, sample, data.lag_intercept)
    if joint:  # Responses that were held out stay hidden.
        response = np.full(len(table), np.nan)
        response[data.rows] = fitted.design.response
        design = replace(design, response=response[rows])
    design = design.named(fitted.design.names)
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


def _alike(given: Any, fitted: Weights | None) -> Any:
    """Styles that share out a total would otherwise give a link another weight on another map."""
    if given is None or fitted is None:
        return given
    if given.style != fitted.style:
        raise InputError(
            f'The model was fitted with weights in style "{fitted.style}", and these are in style '
            f'"{given.style}". Use restyle().'
        )
    return given._scaled_like(fitted)


def _beside_the_old(data: ModelData, keys: pd.DataFrame, weights: Weights) -> Positions:
    """For each unit of the weights, its row in the old table with the new one below it."""
    if weights.n != len(data.rows) + len(keys):
        fitted = " Fitted units are in impute() and predict() already." * (
            weights.n == len(data.rows)
        )
        raise InputError(
            f"The weights have {weights.n} units, and must cover the {len(data.rows)} fitted ones "
            f"and the {len(keys)} of newdata.{fitted}"
        )
    places = np.full(weights.n, -1)
    places[_old_units(data, keys.index, weights)] = data.rows
    free, named = np.flatnonzero(places < 0), weights._labelled and data.id_column is not None
    if named and data.id_column not in (*keys.columns, *keys.index.names):
        raise InputError(f"newdata needs the column {data.id_column!r}, to place its units.")
    labels = id_labels(keys, data.id_column) if named else keys.index
    whole = not weights._labelled and weights.n == len(data.index)
    order = locate((data.index if whole else weights.ids)[free], labels)
    if order is None and named:
        faults = mismatch(weights.ids[free], labels)
        raise InputError(f"{data.id_column} does not hold the new units' ids: {faults}.")
    places[free] = len(data.index) + (np.arange(len(keys)) if order is None else order)
    return places


def _old_units(data: ModelData, new: pd.Index, weights: Weights) -> Positions:
    """By id; or where they were before rows were dropped; or by row number; or else first."""
    fitted, index = data.units.weights, data.index[data.rows]
    if weights._labelled:
        known = fitted is not None and fitted._labelled
        ids = fitted.ids[data.units.spatial.order] if fitted and known else data.labels[data.rows]
        units = places_among(weights.ids, ids)
        if (units >= 0).all() and ids.is_unique:
            return units
        if known or data.id_column is not None:
            raise InputError(f"The weights lack the fitted units {listing(ids[units < 0])}.")
    if weights.n == len(data.index):
        return data.rows
    if (
        index.append(new).dtype.kind in "iu"
        and locate(pd.RangeIndex(weights.n), index.append(new)) is not None
    ):
        return index.to_numpy()
    return data.rows.argsort().argsort()
