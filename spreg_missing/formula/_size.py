"""Refuses a design that is too large, before any of it is built."""

from spreg_missing._utils._errors import InputError
from spreg_missing._utils._memory import copies_that_fit

# A design this wide is nearly always a slip, such as an id taken as a factor.
MAX_COLUMNS = 5_000
# Work that only leads to columns, such as listing terms that repeat, may be this much larger.
MAX_STEPS_PER_COLUMN = 20
# Each number is held in the matrix, and again in a column that others are made from, or in a copy.
BYTES_FOR_EACH_NUMBER = 16


def check_size(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The formula makes more than {MAX_COLUMNS:,} columns. "
            "Use fewer levels, interactions or degrees of freedom."
        )


def check_room(rows: int, columns: int) -> None:
    """As `check_size`, and the design must also fit in memory."""
    check_size(columns)
    copies_that_fit(
        BYTES_FOR_EACH_NUMBER * rows * columns,
        f"A design of {rows:,} rows and {columns:,} columns",
        "Use fewer levels, interactions or degrees of freedom.",
    )
