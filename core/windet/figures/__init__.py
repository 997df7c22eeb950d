"""Each figure once: its axes, words and curves, as plain data. Notebooks, the page and files all draw from it."""
