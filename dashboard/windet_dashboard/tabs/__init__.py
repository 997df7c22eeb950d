"""One class for each tab. It says what there is to see for the current settings."""

import importlib

from windet_dashboard.tabs.tab import Tab


def tab_class(name: str) -> type[Tab]:
    """Each is imported when it is first opened."""
    return getattr(importlib.import_module(f"windet_dashboard.tabs.{name}"), name.capitalize())
