"""What is kept on disk: the cache, and the formats of results and exports."""
