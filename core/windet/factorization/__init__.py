"""The slow step: from a gauge field to A₀ (Eq. 11), the H matrices (Eq. 14), their traces (Eq. 22) and the spectrum.

`stages` runs it. `slab` and `slices` integrate out time slices, `domains` closes them into A₀ and H, `powers` takes
the traces, and `eigen` finds the zeros of det D. "Slabs" in docs/method.md tells the idea in words.
"""
