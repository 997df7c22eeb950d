"""Figures on the page. Plots that follow a slider are built once, and afterwards only their sources change."""
