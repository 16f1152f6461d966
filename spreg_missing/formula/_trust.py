"""Holds a formula from outside the program to the table's columns and the known functions."""

from collections.abc import Collection

import numpy as np

from spreg_missing._errors import InputError, suggestion
from spreg_missing.formula._functions import CONSTANTS, CONTRASTS, FUNCTIONS
from spreg_missing.formula._syntax import Call, Literal, Name, parse, walk

CODINGS = {*(f"contr.{kind}" for kind in CONTRASTS), "Treatment", "Sum", "Helmert", "Poly", "Diff"}
NUMPY = {f"np.{name}" for name, value in vars(np).items() if isinstance(value, np.ufunc)}
KNOWN = {*FUNCTIONS, *CODINGS, *NUMPY, "lag", "Q"}


def check_known(formula: str, columns: Collection[str]) -> None:
    """Any other name could reach the program's own variables, or Python's attributes."""
    for side in parse(formula):
        for node in walk(side) if side else ():
            match node:
                case Name(name) if name not in (*columns, *CONSTANTS, *CODINGS, ".", "Intercept"):
                    raise _no_column(name, columns)
                case Call("Q", (Literal(name),)) if name not in columns:
                    raise _no_column(name, columns)
                case Call(function) if function not in KNOWN or (
                    function in NUMPY and function.split(".")[0] in columns
                ):
                    raise InputError(
                        f"{function}() is not one of the functions that a formula may use here."
                        f"{suggestion(function, KNOWN, likeness=0.75)}"
                    )


def _no_column(name: object, columns: Collection[str]) -> InputError:
    return InputError(f"The table has no column {name!r}.{suggestion(name, columns)}")
