"""Each figure once: its axes, words and curves, as plain data. HoloViews and the page's live plots both draw from it."""
