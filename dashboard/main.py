"""The entry point of `panel serve dashboard`. It runs once for each visitor."""

from windet_dashboard.page import Page

Page().template.servable(title="windet")
