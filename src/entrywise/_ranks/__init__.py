"""One system whose rows PETSc spreads over MPI ranks. Every function here is collective."""
