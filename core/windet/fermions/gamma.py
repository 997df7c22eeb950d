"""Euclidean γ matrices for x, y, z, t, in the basis where every temporal hop is a projector."""

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([*(np.kron(PAULI[1], sigma) for sigma in PAULI), np.diag([1, 1, -1, -1])])
