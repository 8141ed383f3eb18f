"""Backward Euler for heat in a long rod, whose far end is much too cold for float64.

Each step solves (mass + dt * laplacian) u_next = mass * u with the same `Solver`.
"""

import numpy as np
import scipy.sparse as sp

import entrywise as ew

# More than the logarithmic error of one rounded product.
ROUNDING = 2.0**-52


def rod(cells: int, dt: float) -> tuple[sp.csr_array, np.ndarray]:
    """The weights dt * conductance between neighbouring cells, and the mass of each cell."""
    links = np.full(cells - 1, dt)
    weights = sp.diags_array([links, links], offsets=[-1, 1], format="csr")
    return weights, 1.0 + 0.5 * np.sin(np.arange(cells) / 20)


def evolve(
    solver: ew.Solver, mass: np.ndarray, start: np.ndarray, steps: int
) -> tuple[ew.WideArray, float]:
    """The last state, and a bound on its entrywise error against the exact recurrence."""
    u, bound = ew.WideArray(start), 0.0
    for _ in range(steps):
        solution = solver.solve(mass * u)
        # The inverse is nonnegative, so it passes on a relative error without enlarging it.
        u, bound = solution.x, bound + ROUNDING + solution.error_bound
    return u, bound


def main() -> None:
    cells, steps = 2000, 50
    weights, mass = rod(cells, dt=0.25)
    solver = ew.Solver(ew.System.from_graph(weights, excess=mass), eps=1e-6 / steps)
    start = np.zeros(cells)
    start[0] = 1 / mass[0]
    u, bound = evolve(solver, mass, start, steps)
    print(f"After {steps} steps, every entry is within {bound:.1e} of the exact recurrence.")
    for cell in (0, 10, 100, 1000, cells - 1):
        print(f"  u[{cell}] = {u[cell]}")
    print(f"Total heat, which began as 1: {(mass * u).sum():.9f}")


if __name__ == "__main__":
    main()
