"""HTML files with plots and sliders, which need no server."""
