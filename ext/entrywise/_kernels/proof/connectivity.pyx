"""Where the edges of a directed graph can lead. A vertex with a `group` of 0 or more has none."""

import numpy as np

from entrywise._kernels.proof.arithmetic cimport index_t

cdef enum:
    UNSEEN = -1
    MIXED = -1


def strong_components(
    const index_t[::1] indptr, const index_t[::1] indices, const index_t[::1] group=None
):
    """(order, starts, label): the *blocks*, each after all that it leads to. After Tarjan.

    Block c is order[starts[c]:starts[c + 1]], and label gives the block of each vertex.
    """
    cdef Py_ssize_t n = indptr.shape[0] - 1, root, depth, end, pending = n, done = 0, count = 0
    # Vertices that wait for their block are stacked at the far end of `order`.
    cdef index_t[::1] order = np.empty(n, np.int32), starts = np.empty(n + 1, np.int32)
    # While a vertex waits, -2 - the least time of arrival that it is known to reach.
    cdef index_t[::1] label = np.full(n, UNSEEN, np.int32)
    cdef index_t[:, ::1] path = np.empty((n + 1, 2), np.int32)
    cdef index_t vertex, k, other
    with nogil:
        for root in range(n - 1, -1, -1):
            vertex, depth = <index_t>root, -1
            while label[root] == UNSEEN or depth >= 0:
                if label[vertex] == UNSEEN:
                    pending -= 1
                    depth += 1
                    order[pending], label[vertex] = vertex, <index_t>(pending - n - 1)
                    path[depth, 0], path[depth, 1] = <index_t>pending, indptr[vertex]
                k = path[depth, 1]
                end = indptr[vertex + 1] if group is None or group[vertex] < 0 else 0
                while k < end and label[indices[k]] != UNSEEN:
                    if label[indices[k]] < 0:
                        label[vertex] = max(label[vertex], label[indices[k]])
                    k += 1
                if k < end:
                    path[depth, 1], vertex = k, indices[k]
                    continue
                if label[vertex] == path[depth, 0] - n - 1:
                    starts[count] = <index_t>done
                    while pending <= path[depth, 0]:
                        other = order[pending]
                        order[done], label[other] = other, <index_t>count
                        pending += 1
                        done += 1
                    count += 1
                depth -= 1
                vertex = order[path[depth, 0]] if depth >= 0 else vertex
        starts[count] = <index_t>n
    return np.asarray(order), np.asarray(starts[:count + 1]), np.asarray(label)


def fates(
    const index_t[::1] indptr, const index_t[::1] indices, const index_t[::1] group, index_t nowhere
):
    """For each vertex, the group in which all its walks end, or -1 if they can end in several.

    A walk that never meets a group counts as ending in `nowhere`.
    """
    cdef const index_t[::1] order, starts, label
    order, starts, label = strong_components(indptr, indices, group)
    result = np.empty(group.shape[0], np.int32)
    cdef index_t[::1] fate = result
    cdef Py_ssize_t block, i, k
    cdef index_t vertex, found, next_fate
    cdef bint is_closed
    with nogil:
        for block in range(starts.shape[0] - 1):
            found, is_closed = group[order[starts[block]]], True
            for i in range(starts[block], starts[block + 1] if found < 0 else 0):
                vertex = order[i]
                for k in range(indptr[vertex], indptr[vertex + 1]):
                    if label[indices[k]] != block:
                        next_fate = fate[indices[k]]
                        found = next_fate if is_closed or found == next_fate else MIXED
                        is_closed = False
            for i in range(starts[block], starts[block + 1]):
                fate[order[i]] = nowhere if is_closed and found < 0 else found
    return result
