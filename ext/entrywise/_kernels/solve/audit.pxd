from entrywise._kernels.proof.arithmetic cimport Pair
from entrywise._kernels.solve.window cimport Window


ctypedef struct Tolerance:
    # Row i may keep a residual of
    #   max(of_slack * slack_i + of_rhs * b_i, noise * diagonal_i * x_i),
    # where slack_i estimates what the one-pass certificate can absorb in that row.
    double of_slack
    double of_rhs
    double noise


ctypedef struct Audit:
    # The largest and the smallest x.
    double top
    double bottom
    # Turns a row's weight into the factor by which its value counts; see `prominence`.
    double resistance
    # How high the rim lies, and by what factor its total outflow raised that.
    double rim
    double rim_factor
    # The lowest threshold at which every row is accurate enough, and the largest residual
    # of a row that is not.
    double accurate_above
    double largest_residual
    # Over the entries to be frozen: the least allowed residual and the mean slack,
    # both relative to diagonal * x.
    double least_allowance
    double mean_slack


cdef Audit audit(Window window, Tolerance tolerance, double depth, double* residual) noexcept nogil


cdef inline double prominence(Window window, Py_ssize_t i, double resistance) noexcept nogil:
    """By how much more than its value a vertex matters.

    A tight cluster that the rim cuts through acts as ground: its values look tiny, although
    it swallows flux that it would really hand back. Its large weights give it away.
    """
    cdef double weight = (window.diagonal[i] - window.own_excess[i]) * window.row_weight[i]
    return min(max(weight * resistance, 1.0), 1e20)


cdef Pair precise_residual(Window window, Py_ssize_t i) noexcept nogil
