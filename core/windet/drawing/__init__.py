"""The means of drawing any figure: with HoloViews for notebooks, and on Bokeh's sources in `live`."""
