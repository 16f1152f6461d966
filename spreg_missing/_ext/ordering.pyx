"""Approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).

Elimination is followed on a quotient graph. A node starts as a variable; once eliminated it is
an element, which stands for the clique on its variables. Variables with the same neighbours
merge into one of greater weight.
"""

import numpy as np

cimport cython
from cython.view cimport array
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t

from .interrupt cimport poll

cdef enum:
    NONE = -1

cdef struct Node:
    int64_t start     # of its list: in `links` for a variable, in `cliques` for an element
    int32_t length    # of that list
    int32_t elements  # variable: how many entries at the head of its list are elements
    int32_t weight    # units in a variable, or in an element's clique; 0 once it is gone
    int32_t degree    # variable: a bound on its external degree; element: weight outside the pivot
    int32_t seen      # the last pivot whose clique held this variable or met this element
    int32_t pivoted   # whether it is an element

cdef struct Chain:
    int32_t after     # next variable of the same degree, or of the same hash
    int32_t before    # previous variable of the same degree; while out of those lists, its hash
    int32_t member    # next unit merged into the same variable
    int32_t last      # last such unit


@cython.final
cdef class QuotientGraph:
    cdef Node[::1] nodes
    cdef Chain[::1] chains
    cdef int32_t[::1] links       # each variable's elements, then its variables; lists only shrink
    cdef int32_t[::1] cliques     # each element's variables, in the order of elimination
    cdef int32_t[::1] by_degree   # n + 1: first variable of each degree
    cdef int32_t[::1] by_hash     # n: first variable of each hash
    cdef int64_t[::1] compared    # n: marks the list that others are being compared with
    cdef int32_t[::1] order       # n: the result
    cdef int64_t used, comparison
    cdef int32_t n, placed, active, lowest

    def __init__(self, const int64_t[::1] indptr, indices):
        self.n = indptr.shape[0] - 1
        self.nodes = array((max(self.n, 1),), sizeof(Node), "qiiiiii")
        self.chains = array((max(self.n, 1),), sizeof(Chain), "iiii")
        self.links = np.array(indices, np.int32)
        # Live cliques never take more room than the graph did; the rest makes compaction rare.
        self.cliques = np.empty(2 * len(indices) + self.n + 1, np.int32)
        self.by_degree = np.empty(self.n + 1, np.int32)
        self.by_hash = np.empty(self.n, np.int32)
        self.compared = np.zeros(self.n, np.int64)
        self.order = np.empty(self.n, np.int32)
        with nogil:
            self.start(indptr)

    cdef int start(self, const int64_t[::1] indptr) except -1 nogil:
        """List the variables by degree. Hubs would make every step slow, so they just go last."""
        cdef int32_t i, length
        cdef double hub = 16 + 10 * sqrt(self.n)
        self.active = self.n
        self.by_degree[:] = NONE
        self.by_hash[:] = NONE
        for i in range(self.n):
            length = indptr[i + 1] - indptr[i]
            self.nodes[i] = Node(indptr[i], length, 0, length <= hub, length, NONE, False)
            self.chains[i] = Chain(NONE, NONE, NONE, i)
            if length > hub:
                self.active -= 1
                self.order[self.active] = i
            else:
                self.enlist(i)
        return 0

    cdef inline int enlist(self, int32_t i) except -1 nogil:
        cdef int32_t degree = self.nodes[i].degree, head = self.by_degree[degree]
        self.chains[i].after, self.chains[i].before = head, NONE
        if head != NONE:
            self.chains[head].before = i
        self.by_degree[degree] = i
        self.lowest = min(self.lowest, degree)
        return 0

    cdef inline int delist(self, int32_t i) except -1 nogil:
        cdef int32_t after = self.chains[i].after, before = self.chains[i].before
        if after != NONE:
            self.chains[after].before = before
        if before != NONE:
            self.chains[before].after = after
        else:
            self.by_degree[self.nodes[i].degree] = after
        return 0

    cdef inline int place(self, int32_t i) except -1 nogil:
        """Put a variable's units next in the order."""
        self.nodes[i].weight = 0
        while i != NONE:
            self.order[self.placed] = i
            self.placed += 1
            i = self.chains[i].member
        return 0

    cdef int compact(self) except -1 nogil:
        """Close the gaps that absorbed elements have left."""
        cdef int32_t k, j
        cdef Node* element
        self.used = 0
        for k in range(self.placed):
            element = &self.nodes[self.order[k]]
            if element.pivoted and element.weight:
                for j in range(element.length):
                    self.cliques[self.used + j] = self.cliques[element.start + j]
                element.start = self.used
                self.used += element.length
        return 0

    cdef inline int join(self, int32_t i, int32_t pivot) except -1 nogil:
        cdef Node* node = &self.nodes[i]
        if node.weight and node.seen != pivot and not node.pivoted:
            node.seen = pivot
            self.cliques[self.used] = i
            self.used += 1
            self.delist(i)
        return 0

    cdef int form_element(self, int32_t pivot) except -1 nogil:
        """Gather the pivot's neighbours into one clique, which absorbs the pivot's elements."""
        cdef Node* node = &self.nodes[pivot]
        cdef Node* element
        cdef int64_t q, r, begin = self.used
        node.pivoted = True
        for q in range(node.start, node.start + node.elements):
            element = &self.nodes[self.links[q]]
            if element.weight:
                for r in range(element.start, element.start + element.length):
                    self.join(self.cliques[r], pivot)
                element.weight = 0
        for q in range(node.start + node.elements, node.start + node.length):
            self.join(self.links[q], pivot)
        node.start, node.length = begin, self.used - begin
        return 0

    cdef int measure_elements(self, int32_t pivot) except -1 nogil:
        """For each element that meets the pivot's clique, find its weight outside that clique."""
        cdef int64_t q, r
        cdef Node* node
        cdef Node* element
        for r in range(self.nodes[pivot].start, self.used):
            node = &self.nodes[self.cliques[r]]
            for q in range(node.start, node.start + node.elements):
                element = &self.nodes[self.links[q]]
                if element.seen != pivot:
                    element.seen, element.degree = pivot, element.weight
                element.degree -= node.weight
        return 0

    cdef int prune(self, int32_t i, int32_t pivot) except -1 nogil:
        """Drop from a variable's list what the new element covers, and file it by hash."""
        cdef Node* node = &self.nodes[i]
        cdef Node* other
        cdef int64_t q, boundary, end = node.start, outside = 0
        cdef uint32_t key = 0
        cdef int32_t j
        for q in range(node.start, node.start + node.elements):
            j = self.links[q]
            other = &self.nodes[j]
            if other.degree <= 0:
                other.weight = 0
            else:
                self.links[end] = j
                end, outside, key = end + 1, outside + other.degree, key + <uint32_t>j
        boundary = end
        for q in range(node.start + node.elements, node.start + node.length):
            j = self.links[q]
            other = &self.nodes[j]
            if other.weight and other.seen != pivot and not other.pivoted:
                self.links[end] = j
                end, outside, key = end + 1, outside + other.weight, key + <uint32_t>j
        if outside == 0:
            return self.place(i)  # All its neighbours are in the clique: it causes no fill.
        # The list has lost the pivot or one of the pivot's elements, so there is room.
        self.links[end] = self.links[boundary]
        self.links[boundary] = pivot
        node.elements, node.length = boundary - node.start + 1, end - node.start + 1
        node.degree = min(node.degree, outside)
        key %= <uint32_t>min(self.n, 4 * <int64_t>self.nodes[pivot].length)
        self.chains[i].before, self.chains[i].after = key, self.by_hash[key]
        self.by_hash[key] = i
        return 0

    cdef int merge_twins(self, int32_t i) except -1 nogil:
        """Merge into a variable those after it in its hash chain that have the same list."""
        cdef Node* node = &self.nodes[i]
        cdef Node* other
        cdef int32_t j = self.chains[i].after
        cdef int64_t q
        cdef bint marked = False
        while j != NONE:
            other = &self.nodes[j]
            if other.weight and other.length == node.length and other.elements == node.elements:
                if not marked:
                    marked, self.comparison = True, self.comparison + 1
                    for q in range(node.start, node.start + node.length):
                        self.compared[self.links[q]] = self.comparison
                for q in range(other.start, other.start + other.length):
                    if self.compared[self.links[q]] != self.comparison:
                        break
                else:
                    node.weight, other.weight = node.weight + other.weight, 0
                    self.chains[self.chains[i].last].member = j
                    self.chains[i].last = self.chains[j].last
            j = self.chains[j].after
        return 0

    cdef int merge_clique(self, int32_t pivot) except -1 nogil:
        cdef int64_t r
        cdef int32_t i, key
        for r in range(self.nodes[pivot].start, self.used):
            if self.nodes[self.cliques[r]].weight:
                key = self.chains[self.cliques[r]].before
                i, self.by_hash[key] = self.by_hash[key], NONE
                while i != NONE:
                    if self.nodes[i].weight:
                        self.merge_twins(i)
                    i = self.chains[i].after
        return 0

    cdef int relist_clique(self, int32_t pivot) except -1 nogil:
        """Keep the clique's surviving variables, and list them under their new degrees."""
        cdef Node* element = &self.nodes[pivot]
        cdef Node* node
        cdef int64_t r, end = element.start
        for r in range(element.start, self.used):
            node = &self.nodes[self.cliques[r]]
            if node.weight:
                element.weight += node.weight
                self.cliques[end] = self.cliques[r]
                end += 1
        self.used, element.length = end, end - element.start
        for r in range(element.start, end):
            node = &self.nodes[self.cliques[r]]
            node.degree = min(
                <int64_t>node.degree + element.weight, self.active - self.placed
            ) - node.weight
            self.enlist(self.cliques[r])
        return 0

    cdef int eliminate(self) except -1 nogil:
        cdef int32_t pivot
        cdef int64_t r, work = 0
        while self.placed < self.active:
            while self.by_degree[self.lowest] == NONE:
                self.lowest += 1
            pivot = self.by_degree[self.lowest]
            if self.used + self.n > self.cliques.shape[0]:
                self.compact()
            self.delist(pivot)
            self.place(pivot)
            self.form_element(pivot)
            self.measure_elements(pivot)
            for r in range(self.nodes[pivot].start, self.used):
                work += self.nodes[self.cliques[r]].length
                self.prune(self.cliques[r], pivot)
            self.merge_clique(pivot)
            self.relist_clique(pivot)
            if work > 5_000_000:
                work = poll()
        return 0


def minimum_degree(indptr, indices):
    """An elimination order with little fill, for a symmetric pattern without its diagonal."""
    cdef QuotientGraph graph = QuotientGraph(indptr, indices)
    with nogil:
        graph.eliminate()
    return graph.order.base
