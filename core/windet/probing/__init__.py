"""All that estimates: the plan, the probes and μ_c. `plan` and `cost` load neither numba nor SciPy."""
