"""The fields of a chain, from files, folders, pipes or memory, each with its name."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from windet.basics.arguments import require_type
from windet.basics.errors import WindetError
from windet.basics.folders import files_in
from windet.gauge.field import GaugeField
from windet.gauge.formats import Hints, read

Content = Path | bytes | GaugeField
Single = str | os.PathLike | GaugeField
Source = Single | tuple[str, Content]  # a pair gives the content its name


def named(sources: Single | Iterable[Source]) -> Iterator[tuple[str, Content]]:
    require_type(sources, Single | Iterable, "paths or gauge fields")
    for number, source in enumerate([sources] if isinstance(sources, Single) else sources):
        if isinstance(source, tuple):
            yield str(source[0]), source[1]
        elif isinstance(source, GaugeField):
            yield f"field {number}", source
        elif isinstance(source, str | os.PathLike):
            yield from ((str(path), path) for path in files_in(Path(source)))
        else:
            raise WindetError(f"An ensemble is made of paths or gauge fields, not {type(source).__name__}.")


def field_of(content: Content, hints: Hints) -> GaugeField | WindetError:
    """The field, or the reason why it cannot be read."""
    try:
        return content if isinstance(content, GaugeField) else read(content, **hints.keywords)
    except WindetError as error:
        return error.with_traceback(None)


def is_pipe(content: Content) -> bool:
    """Whether it can be read only once."""
    return isinstance(content, Path) and not os.path.isfile(content)
