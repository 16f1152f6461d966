"""Takes a table in whatever form the user has it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._errors import InputError


def as_table(data: Any) -> pd.DataFrame:
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"data is not a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a DataFrame, not a {type(data).__name__}.")
    if isinstance(data.columns, pd.MultiIndex):
        raise InputError("The table's columns have several levels. Give each a single name.")
    if not len(data):
        raise InputError("The table has no rows.")
    return pd.DataFrame(data, copy=False)
