"""Averages over gauge fields, and their errors."""
