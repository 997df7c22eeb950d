"""The route without dense matrices. `plan`, `cost` and `statistics` load neither numba nor SciPy."""
