"""Each figure once: its axes, words and curves, as plain data. HoloViews and the page both draw from it."""
