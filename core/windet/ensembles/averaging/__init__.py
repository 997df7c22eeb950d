"""The theory of a chain, the weights of its members, and the physical quantities."""
