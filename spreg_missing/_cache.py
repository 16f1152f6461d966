"""Keeps cached work out of pickles."""

from functools import cached_property
from typing import Any


class Caching:
    """A pickle leaves out the cached properties: they are large, and rebuilt on demand."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
