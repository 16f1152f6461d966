"""One Gibbs sweep over sites that each choose among candidates, under a quadratic energy."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t


def choose(
    const double[:, :, ::1] changes,
    const double[:, ::1] gumbel,
    double[::1] linear,
    const int64_t[::1] indptr,
    const int[::1] indices,
    const double[::1] data,
):
    """Each site's choice in turn, with the log-weight d'b - d'T d / 2.

    Candidate k of site i moves feature f by changes[i, k, f], and is ruled out by a NaN.
    That feature is entry f * sites + i of b (`linear`, kept up to date) and of T, by columns.
    """
    cdef Py_ssize_t sites = changes.shape[0], features = changes.shape[2], i, k, f, g, entry
    cdef double weight, best
    chosen_array = np.zeros(sites, np.intp)
    cdef Py_ssize_t[::1] chosen = chosen_array
    cdef double[:, ::1] own = np.empty((features, features))
    with nogil:
        for i in range(sites):
            own[:, :] = 0
            for f in range(features):
                for entry in range(indptr[f * sites + i], indptr[f * sites + i + 1]):
                    if indices[entry] % sites == i:
                        own[indices[entry] // sites, f] += data[entry]
            best = -INFINITY
            for k in range(changes.shape[1]):
                weight = gumbel[i, k]
                for f in range(features):
                    weight += changes[i, k, f] * linear[f * sites + i]
                    for g in range(features):
                        weight -= changes[i, k, f] * own[f, g] * changes[i, k, g] / 2
                if weight > best:
                    best, chosen[i] = weight, k
            for f in range(features):
                for entry in range(indptr[f * sites + i], indptr[f * sites + i + 1]):
                    linear[indices[entry]] -= data[entry] * changes[i, chosen[i], f]
    return chosen_array
