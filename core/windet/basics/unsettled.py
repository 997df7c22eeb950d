"""A refusal that asks for choices, which the command, Python and the page each spell in their own way."""

from collections.abc import Callable, Mapping

from windet.basics.errors import WindetError

Choices = Mapping[str, object]  # by their keywords in Python. A value that only the user knows is `...`

_PLACEHOLDERS = {"mass": "M", "kappa": "K", "csw": "C", "flavors": "N", "tastes": "N", "fermion": "TYPE"}


class Unsettled(WindetError):
    """Only the user can decide this. Its arguments are the parts of the message: text, and `Choices`.

    `offer` holds the choices that would most likely settle it.
    """

    def __init__(self, *parts: str | Choices, offer: Choices | None = None) -> None:
        super().__init__(*parts)
        self.offer = offer or {}

    def __str__(self) -> str:
        return self.worded(as_keywords)

    def worded(self, spell: Callable[[Choices], str]) -> str:
        return "".join(part if isinstance(part, str) else spell(part) for part in self.args)


def as_keywords(choices: Choices) -> str:
    def keyword(name: str, value: object) -> str:
        text = _PLACEHOLDERS[name] if value is ... else repr(value)
        return f"mass=windet.mass_from_kappa({text})" if name == "kappa" else f"{name}={text}"

    return ", ".join(keyword(name, value) for name, value in choices.items())


def as_flags(choices: Choices) -> str:
    def flag(name: str, value: object) -> str:
        word = name.replace("_", "-")
        if value is False:
            return "--quenched" if name == "dynamical" else f"--no-{word}"
        return f"--{word}" if value is True else f"--{word} {_PLACEHOLDERS[name] if value is ... else value}"

    return " ".join(flag(name, value) for name, value in choices.items())
