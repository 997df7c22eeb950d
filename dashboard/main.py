"""The entry point of `panel serve dashboard`. It runs once for each visitor."""

from windet_dashboard import server
from windet_dashboard.page import Page

server.prepare()  # `panel serve dashboard/main.py` skips app_hooks.py
Page().template.servable(title="windet")
