"""Linear algebra with no matrix: the stencil, Krylov methods, and the operator on a run of time slices."""
