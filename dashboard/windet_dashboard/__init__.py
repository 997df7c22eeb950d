"""The page. Its public interface is the `windet-dashboard` command, the URL and the names below."""

from windet_dashboard.state.catalogue import example, example_ensemble

__all__ = ["example", "example_ensemble"]
