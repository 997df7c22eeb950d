"""From gauge files to the members of an ensemble: their order, repeats and jobs."""
