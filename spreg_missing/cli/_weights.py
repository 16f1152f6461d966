"""spreg-missing weights."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy.sparse import csgraph

from spreg_missing._errors import InputError, listing
from spreg_missing.cli import _options
from spreg_missing.cli._options import FILE
from spreg_missing.weights._weights import Weights


@click.command()
@click.argument("source", type=FILE)
@_options.shared_options
@click.option("--table", type=FILE, help="With --id: the ids that a weights file lacks.")
@click.option("--format", type=click.Choice(["text", "json"]), default="text")
@click.option("--output", type=FILE, metavar="FILE", help="Write them: .gal, .gwt or .mtx.")
def weights(source: Path, **options: Any) -> None:
    """Describe weights and, with --output, write them.

    SOURCE is a weights file, or a table to build them from. Values are raw unless --style is given.

    \b
    spreg-missing weights queen.gal --output queen.mtx
    spreg-missing weights towns.csv --knn 6 --coords X,Y --id CODE --output towns.gal
    """
    output, style, builder = (
        options["output"],
        options["style"] or "raw",
        _options.builder_of(options, None),
    )
    if output is not None:
        _options.check_not_input(output, source, options["table"])
    if builder is not None:
        found = _options.build_weights(
            builder, _options.source_of(source, options).table, options, style
        )
    elif source.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet", ".dta", ".gpkg", ".shp"):
        raise InputError(
            "Say how to link the table's units: --knn, --distance, --delaunay, --queen or --rook."
        )
    else:
        table = options["table"] and _options.source_of(options["table"], options).table
        found = _options.read_weights(source, options, table, style)
    if output is not None:
        found.write(output)
    facts = _facts(found)
    click.echo(
        json.dumps(facts, indent=2, default=str) if options["format"] == "json" else _text(facts)
    )


def _facts(found: Weights) -> dict[str, Any]:
    matrix = found.sparse
    neighbours, links = np.diff(matrix.indptr), matrix.sign()
    return {
        "n": found.n,
        "links": int(matrix.nnz),
        "style": found.style,
        "symmetric": not (links != links.T).nnz,
        "components": int(csgraph.connected_components(matrix, directed=False)[0]),
        "neighbours": {
            "min": int(neighbours.min()),
            "mean": float(neighbours.mean()),
            "max": int(neighbours.max()),
        },
        "islands": found.islands,
    }


def _text(facts: dict[str, Any]) -> str:
    islands = facts["islands"]
    rows = {
        "Units": facts["n"],
        "Links": f"{facts['links']} ({'all mutual' if facts['symmetric'] else 'some one-way'})",
        "Neighbours": "{min} to {max}, mean {mean:.2f}".format(**facts["neighbours"]),
        "Islands": f"{len(islands)} ({listing(islands, 10)})" if islands else 0,
        "Components": facts["components"],
        "Style": facts["style"],
    }
    return "\n".join(f"{label + ':':<12}{value}" for label, value in rows.items())
