"""The route without dense matrices. `plan` and `cost` load neither numba nor SciPy."""
