"""What users call. It does the work that the cache does not hold, here or in workers."""
