"""spreg-missing fit."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from spreg_missing._errors import InputError, warn
from spreg_missing.cli import _options
from spreg_missing.cli._options import FILE, Options
from spreg_missing.formula._trust import check_known
from spreg_missing.sar import _constructors
from spreg_missing.sar._data import MISSING
from spreg_missing.sar._fit import COV_TYPES, METHODS
from spreg_missing.sar._results import SpatialResults
from spreg_missing.tables._write import check_writable, write_extended

MODELS = ("ols", "slx", "slm", "sdm", "sem", "sdem", "sac", "car")


@click.command()
@click.argument("table", type=FILE)
@click.argument("formula")
@click.option("--weights", type=FILE, metavar="FILE", help="Read the weights from this file.")
@_options.shared_options
@click.option("--model", type=click.Choice(MODELS), default="slm", show_default=True)
@click.option("--durbin", metavar="TERMS", help="The terms to lag, such as '~ x1 + x2'.")
@click.option("--missing", type=click.Choice(MISSING), default="model", show_default=True)
@click.option("--method", type=click.Choice(list(METHODS)), default="ml", show_default=True)
@click.option("--cov-type", type=click.Choice(COV_TYPES))
@click.option("--holdout", type=float, metavar="SHARE", help="Hide and score this share.")
@click.option("--seed", type=int, help="For drawing the holdout and imputations.")
@click.option("--m", type=int, help="The number of imputations, for --method mi.")
@click.option("--threads", type=int)
@click.option(
    "--format", type=click.Choice(["text", "json", "csv", "html", "latex"]), default="text"
)
@click.option("--output", type=FILE, metavar="FILE", help="Write the table with the imputations.")
def fit(table: Path, formula: str, **options: Any) -> None:
    """Fit FORMULA to TABLE and print the summary.

    \b
    spreg-missing fit counties.csv "log(y) ~ x1 + x2" --weights queen.gal --id FIPS
    """
    output = options["output"]
    if output is not None:
        _options.check_not_input(output, table, options["weights"])
        check_writable(output)
    builder = _options.builder_of(options, options["weights"])
    source = _options.source_of(table, options)
    model = _model(formula, source.table, builder, options)
    how = {name: options[name] for name in ("method", "cov_type", "threads", "seed", "m")}
    results = model.fit(holdout=options["holdout"], **how)
    report = _report(results, options["format"])
    if output is not None:
        # The file's imputations use every observed response, held out or not.
        whole = results if options["holdout"] is None else model.fit(**how)
        write_extended(output, source, _imputations(whole, source.table))
    click.echo(report)


def _model(formula: str, table: pd.DataFrame, builder: str | None, options: Options) -> Any:
    name, style, weights = options["model"], options["style"] or "W", None
    extra = {} if options["durbin"] is None else {"durbin": options["durbin"]}
    if extra and name in ("ols", "slx", "car"):
        raise InputError(f"--durbin does not go with --model {name}: write lag() in the formula.")
    for text in (formula, *extra.values()):
        check_known(text, [str(column) for column in table.columns])
    if builder is not None:
        weights = _options.build_weights(builder, table, options, style)
    elif options["weights"] is not None:
        weights = _options.read_weights(options["weights"], options, table, style)
    elif name != "ols":
        raise InputError(
            f"--model {name} needs weights: --weights FILE, --knn K --coords X,Y, --distance D, "
            "--delaunay, --queen or --rook."
        )
    make = getattr(_constructors, name)
    return make(formula, table, weights, id=options["id"], missing=options["missing"], **extra)


def _report(results: Any, format: str) -> str:
    if format != "json":
        return getattr(results.summary(), f"as_{format}")().rstrip("\n")
    limits = results.conf_int()
    figures = {
        "model": results.model._name.lower(),
        "formula": results.model.formula,
        **{
            name: getattr(results, name).to_dict()
            for name in ("params", "bse", "tvalues", "pvalues")
        },
        "lower": limits[0].to_dict(),
        "upper": limits[1].to_dict(),
        **{
            name: getattr(results, name, None)
            for name in (
                *("llf", "aic", "bic", "scale", "rsquared", "rsquared_adj"),
                *("nobs", "n_missing", "method", "cov_type", "converged"),
            )
        },
        **(
            {"fmi": results.fmi.to_dict(), "df": results.df.to_dict()}
            if results.method == "mi"
            else {}
        ),
        "holdout": results.holdout and asdict(results.holdout),
    }
    return json.dumps(_finite(figures), indent=2)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _imputations(results: SpatialResults, table: pd.DataFrame) -> pd.DataFrame:
    """In the units of the user's own column, if the response's transformation can be undone."""
    formula = results._data.formula
    try:
        name, imputed = formula.response_column(), results.impute(original_scale=True)
        known = table[name].to_numpy(float, na_value=np.nan)
    except (InputError, ValueError):
        warn(f"The imputations are of {formula.response_name}, which cannot be undone.")
        name, imputed, known = "response", results.impute(), formula.response_values()
    flag, imputed = table.index.isin(imputed.index), imputed.reindex(table.index)
    columns = {
        "imputed": np.where(flag, imputed["mean"], known),
        **{part: imputed[part] for part in ("se", "lower", "upper")},
        "was_imputed": flag.astype(int),
    }
    return pd.DataFrame(columns, table.index).add_prefix(f"{name}_")
