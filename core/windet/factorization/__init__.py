"""The slow step: from a gauge field to A₀, the H matrices, their traces and the spectrum."""
