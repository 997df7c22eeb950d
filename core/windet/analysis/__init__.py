"""What follows from a `Determinant` with no more matrix work."""
