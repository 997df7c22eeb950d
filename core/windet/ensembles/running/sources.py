"""The fields of a chain, from files, folders, pipes or memory, read one at a time."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from windet.basics.arguments import require_type
from windet.basics.errors import WindetError
from windet.basics.folders import files_in
from windet.gauge.field import GaugeField, smeared
from windet.gauge.formats import Hints, read
from windet.gauge.smearing import NO_SMEARING, Smearing

Content = Path | bytes | GaugeField
Single = str | os.PathLike | GaugeField
Source = Single | tuple[str, Content]  # a pair gives the content its name


class Sources:
    """Yields each name with its smeared field, or with the reason why it cannot be read.

    An iterator is consumed as the work goes on, and has no `count`. The fields of any other collection are first
    shown to `inspect`, and can be gone through again.
    """

    def __init__(
        self,
        sources: Single | Iterable[Source],
        hints: Hints,
        smearing: Smearing,
        inspect: Callable[[str, GaugeField], None],
    ) -> None:
        require_type(sources, Single | Iterable, "paths or gauge fields")
        self._hints, self._smearing, self._inspect = hints, smearing, inspect
        named = _named([sources] if isinstance(sources, Single) else sources)
        self._named = named if isinstance(sources, Iterator) else [self._checked(*each) for each in named]
        self.count = len(self._named) if isinstance(self._named, list) else None

    def __iter__(self) -> Iterator[tuple[str, GaugeField | WindetError]]:
        return ((name, self._field(content, self._smearing)) for name, content in self._named)

    def _checked(self, name: str, content: Content) -> tuple[str, Content | WindetError]:
        if isinstance(field := self._field(content), GaugeField):
            self._inspect(name, field)
        is_pipe = isinstance(content, Path) and not os.path.isfile(content)  # it can be read only once
        return name, field if is_pipe else content

    def _field(self, content: Content | WindetError, smearing: Smearing = NO_SMEARING) -> GaugeField | WindetError:
        if isinstance(content, WindetError):
            return content
        try:
            field = content if isinstance(content, GaugeField) else read(content, **self._hints.keywords)
            return smeared(field, smearing)
        except WindetError as error:
            return error.with_traceback(None)


def _named(sources: Iterable[Source]) -> Iterator[tuple[str, Content]]:
    for number, source in enumerate(sources):
        if isinstance(source, tuple):
            yield source
        elif isinstance(source, GaugeField):
            yield f"field {number}", source
        elif isinstance(source, str | os.PathLike):
            yield from ((str(path), path) for path in files_in(Path(source)))
        else:
            raise WindetError(f"An ensemble is made of paths or gauge fields, not {type(source).__name__}.")
