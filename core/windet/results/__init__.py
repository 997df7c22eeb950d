"""Frozen arrays and their formulas. No files and no jobs."""
