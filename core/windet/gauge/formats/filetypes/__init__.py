"""One module for each file format. Its `parse` gives what the file holds as `Stored`, not yet verified."""
