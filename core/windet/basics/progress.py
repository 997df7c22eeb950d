"""How slow functions say where they are."""

from collections.abc import Callable

# Called with the stage in words and the finished fraction of the whole job.
Progress = Callable[[str, float], None]


def silent(stage: str, fraction: float) -> None:
    """Report to nobody."""
