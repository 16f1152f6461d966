"""Lets plain pickle store a formula that names modules, lambdas and local functions."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import cloudpickle

from spreg_missing._utils._errors import InputError, warn
from spreg_missing.formula.r._syntax import CALLERS
from spreg_missing.formula.r._values import Contrasted


@dataclass(frozen=True)
class Lost:
    """Stands for something of the caller's that did not survive a pickle."""

    name: str
    cause: str

    def __call__(self, *args: Any, **keywords: Any) -> NoReturn:
        raise self.error()

    def error(self) -> InputError:
        return InputError(
            f"The formula uses {self.name}, which was lost when the model was pickled "
            f"({self.cause}). Make the model again."
        )


@dataclass(frozen=True)
class Parcel:
    """One object, pickled by itself so that its failure costs nothing else."""

    name: str
    contents: bytes

    @classmethod
    def of(cls, name: str, value: Any) -> "Parcel":
        name = name.removeprefix(CALLERS)
        try:
            return cls(name, cloudpickle.dumps(value))
        except Exception as error:
            warn(
                f"The formula uses {name}, which cannot be pickled ({error}). The copy keeps "
                "its data and estimates, but cannot evaluate the formula on other rows."
            )
            return cls(name, pickle.dumps(Lost(name, str(error))))

    def opened(self) -> Any:
        try:
            return pickle.loads(self.contents)
        except (ImportError, AttributeError) as error:
            return Lost(self.name, str(error))


def packed(attributes: dict[str, Any]) -> dict[str, Any]:
    """A Formula's attributes, with whatever may hold code in parcels."""
    return _converted(attributes, Parcel.of)


def unpacked(attributes: dict[str, Any]) -> dict[str, Any]:
    """The reverse of `packed`."""
    return _converted(attributes, lambda _, parcel: parcel.opened())


def _converted(attributes: dict[str, Any], convert: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Code may be in contrasts, in the caller's variables and in what functions have learnt.

    `convert` gets each of those, after the name by which a message would call it.
    """
    evaluated = dict(attributes["evaluated"])
    for node, variable in attributes["evaluated"].items():
        if isinstance(variable.held, Contrasted):
            contrasts = convert(node.text, variable.held.contrasts)
            evaluated[node] = replace(variable, held=Contrasted(variable.held.values, contrasts))
    scope = {name: convert(name, value) for name, value in attributes["scope"].items()}
    state = {node: convert(node.text, learnt) for node, learnt in attributes["state"].items()}
    return attributes | {"evaluated": evaluated, "scope": scope, "state": state}
