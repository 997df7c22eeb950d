"""How slow functions say where they are."""

from collections.abc import Callable

# Called with the stage in words and the finished fraction of the whole job.
Progress = Callable[[str, float], None]


class _Silent:
    """Reports to nobody."""

    def __call__(self, stage: str, fraction: float) -> None:
        pass

    def __repr__(self) -> str:  # for help()
        return "silent"


silent: Progress = _Silent()
