"""The terms of A'A, where A is some columns of the identity plus a sum of sparse parts."""

from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from spreg_missing._ext.columns import Columns
from spreg_missing._utils._types import Matrix, Nodes, Offsets, Positions
from spreg_missing.linalg._memory import check_product_fits
from spreg_missing.linalg._pencil import Compressed
from spreg_missing.linalg._polynomial import Power, added

# A dense product is the faster once a sparse one takes this share of its multiplications,
MIN_SHARE_FOR_DENSE_PRODUCT = 0.01
MIN_WORK_FOR_DENSE_PRODUCT = 1e6  # unless both take next to no time.


def product_terms(
    columns: Columns, powers: tuple[Power, ...], units: Positions, islands: Positions
) -> dict[Power, Compressed]:
    """The terms but for I, on one pattern. Each of the columns' parts has one of the `powers`.

    `units` are the identity's columns. The rows `islands` keep only their entry of those.
    """
    of_terms, term_of = _terms_of_products(powers)
    lengths = columns.row_lengths().astype(float)
    lengths[islands] = 0
    work = float(lengths @ lengths)  # multiplications
    dense_work = (len(powers) - 1) ** 2 * columns.height * float(columns.width) ** 2
    check_product_fits(min(work, float(columns.width) ** 2))
    if work > max(MIN_SHARE_FOR_DENSE_PRODUCT * dense_work, MIN_WORK_FOR_DENSE_PRODUCT):
        indptr, indices, values = _by_dense_products(columns, term_of, units, islands)
    else:
        indptr, indices, values = columns.gram_terms(term_of, islands)
    terms = (Compressed(indptr, indices, of_term) for of_term in values)
    return dict(zip(of_terms, terms, strict=True))


@lru_cache(maxsize=16)
def _terms_of_products(powers: tuple[Power, ...]) -> tuple[list[Power], Offsets]:
    """The terms' powers, and the term that each product of two parts adds to. I'I has -1."""
    of_products = [[added(first, second) for second in powers] for first in powers]
    constant, *of_terms = dict.fromkeys(power for row in of_products for power in row)
    places = {constant: -1} | {power: place for place, power in enumerate(of_terms)}
    return of_terms, np.array([[places[power] for power in row] for row in of_products], np.int64)


def _by_dense_products(
    columns: Columns, term_of: Offsets, units: Positions, islands: Positions
) -> tuple[Offsets, Nodes, Matrix]:
    width = columns.width
    every_row = np.arange(columns.height, dtype=np.int64)
    full = {part: columns.dense(part, every_row) for part in range(1, columns.part_count)}
    for matrix in full.values():
        matrix[islands] = 0
    terms = np.zeros((term_of.max() + 1, width, width))
    for first, second in combinations_with_replacement(range(len(term_of)), 2):
        if term_of[first, second] >= 0:
            product = full[first].T @ full[second] if first else full[second][units]
            terms[term_of[first, second]] += product if first == second else product + product.T
    stored = terms.any(axis=0)
    stored |= stored.T
    indices = np.broadcast_to(np.arange(width, dtype=np.int32), stored.shape)[stored]
    indptr = np.concatenate([[0], stored.sum(axis=1).cumsum()], dtype=np.int64)
    return indptr, indices, np.array([term[stored] for term in terms])
