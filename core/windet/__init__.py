"""The winding expansion of the lattice QCD fermion determinant."""

__version__ = "0.1.0"
