"""Plots that follow a slider, on the page or in a file. They are built once, and then only their sources change."""
