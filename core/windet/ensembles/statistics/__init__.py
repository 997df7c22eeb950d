"""Errors of sums over a Markov chain, and the marks that say when to doubt them. It knows no physics."""
