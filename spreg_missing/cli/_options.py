"""The options that say how to read a table and where the weights come from."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from spreg_missing._errors import InputError, suggestion, warn
from spreg_missing.tables._read import Source, read_source
from spreg_missing.weights._files import READ_FORMATS, VALUES, format_of
from spreg_missing.weights._matching import id_labels
from spreg_missing.weights._points import is_geographic
from spreg_missing.weights._readers import UnnamedIslandsError
from spreg_missing.weights._styles import STYLES
from spreg_missing.weights._weights import Weights

Options = dict[str, Any]
FILE = click.Path(path_type=Path)
BUILDERS = ("knn", "distance", "delaunay", "queen", "rook")
GOES_WITH = {
    "power": ("distance",),
    "snap": ("queen", "rook"),
    "coords": BUILDERS[:3],
    "lonlat": BUILDERS[:3],
    "values": ("weights",),
    "weights_format": ("weights",),
}
SHARED = [
    click.option("--knn", type=int, metavar="K", help="Link each unit to its K nearest."),
    click.option("--distance", type=float, metavar="D", help="Link units up to D apart."),
    click.option("--power", type=float, help="With --distance: 1 weights by inverse distance."),
    click.option("--delaunay", is_flag=True, default=None, help="Link points by triangulation."),
    click.option("--queen", is_flag=True, default=None, help="Link polygons that touch."),
    click.option("--rook", is_flag=True, default=None, help="Link polygons that share an edge."),
    click.option("--snap", type=float, help="The gap up to which polygons touch."),
    click.option("--coords", metavar="X,Y", help="Coordinate columns, if there is no geometry."),
    click.option(
        "--lonlat/--planar",
        default=None,
        help="Whether coordinates are longitude and latitude, with distances in km.",
    ),
    click.option("--weights-format", type=click.Choice(READ_FORMATS), help="If not its extension."),
    click.option("--values", type=click.Choice(VALUES), help="What a weights file's values are."),
    click.option("--style", type=click.Choice(list(STYLES)), help="How to scale the weights."),
    click.option("--id", metavar="COL", help="The column that holds the units' ids."),
    click.option(
        "--na", multiple=True, metavar="CODE", help="A code for missing; may be repeated."
    ),
    click.option("--encoding", help="Of text files, if neither Unicode nor Windows-1252."),
    click.option("--sep", metavar="CHAR", help="The table's separator, if it is misjudged."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark."),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet or a GeoPackage's layer."),
]


def shared_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(SHARED):
        command = option(command)
    return command


def source_of(path: Path, options: Options) -> Source:
    return read_source(
        path, *(options[name] for name in ("na", "encoding", "sep", "decimal", "sheet"))
    )


def builder_of(options: Options, file: Path | None) -> str | None:
    """The one builder asked for, having checked that every other option has a use."""
    chosen = [name for name in BUILDERS if options[name] is not None and options[name] is not False]
    given = [*chosen, *(["weights"] if file else [])]
    if len(given) > 1:
        raise InputError(f"Give one source of weights, not --{' and --'.join(given)}.")
    for name, uses in GOES_WITH.items():
        if name in ("coords", "lonlat") and options.get("family") and not given:
            continue
        if options[name] is not None and not set(chosen or ["weights"]) & set(uses):
            raise InputError(f"--{name.replace('_', '-')} goes with --{' or --'.join(uses)}.")
    return chosen[0] if chosen else None


def check_not_input(output: Path, *inputs: Path | None) -> None:
    for path in inputs:
        if path is not None and output.exists() and path.exists() and output.samefile(path):
            raise InputError(f"--output {output} is an input, and is never overwritten.")


def read_weights(path: Path, options: Options, table: pd.DataFrame | None, style: str) -> Weights:
    """The table's ids name the islands of a GWT file, and the rows of a matrix without ids."""
    format = format_of(path, options["weights_format"], READ_FORMATS)
    how = {"values": options["values"], "encoding": options["encoding"], "style": style}
    ids = None if table is None or options["id"] is None else id_labels(table, options["id"])
    if ids is not None and format == "mtx":
        warn(f"{path} holds no ids, so its units are taken to be in the table's order.")
    try:
        return Weights.read(path, format, ids=ids if format == "mtx" else None, **how)
    except UnnamedIslandsError as error:
        column = options["id"] or error.id_column
        if table is None or column not in table:
            raise
        return Weights.read(path, format, ids=table[column], **how)


def build_weights(builder: str, table: pd.DataFrame, options: Options, style: str) -> Weights:
    ids = None if options["id"] is None else id_labels(table, options["id"])
    if builder in ("queen", "rook"):
        if not hasattr(table, "crs"):
            raise InputError(
                f"--{builder} needs polygons: a GeoPackage, a shapefile or GeoParquet."
            )
        snap = {} if options["snap"] is None else {"snap": options["snap"]}
        return Weights.contiguity(table, builder == "rook", ids=ids, style=style, **snap)
    points, how = (
        _points(table, options["coords"], builder),
        {"lonlat": options["lonlat"], "ids": ids, "style": style},
    )
    if options["coords"] and options["lonlat"] is None and is_geographic(table):
        warn(
            "--coords are taken as planar, though the CRS is geographic. Give --lonlat or --planar."
        )
    if builder == "knn":
        return Weights.knn(points, options["knn"], **how)
    if builder == "distance":
        return Weights.distance_band(points, options["distance"], options["power"] or 0, **how)
    return Weights.delaunay(points, **how)


def _points(table: pd.DataFrame, coords: str | None, builder: str) -> pd.DataFrame:
    if coords is None and hasattr(table, "crs"):
        return table
    return pd.DataFrame(table[coordinate_names(table, coords, builder)])


def coordinate_names(table: pd.DataFrame, coords: str | None, builder: str) -> list[str]:
    names = [name.strip() for name in (coords or "").split(",")]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"--{builder} needs --coords with two columns, such as --coords X,Y.")
    for name in names:
        if name not in table:
            raise InputError(
                f"--coords: the table has no column {name!r}.{suggestion(name, table)}"
            )
    return names
