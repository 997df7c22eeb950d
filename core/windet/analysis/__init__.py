"""What follows from results with no more matrix work."""
