"""Gauge fields: the type, its files and the heat bath."""
