"""What the readers raise."""

from windet.errors import WindetError


class FormatError(WindetError):
    """The file cannot be read as an SU(3) gauge field."""


class MissingExtents(FormatError):
    """The file does not say what its extents are, and none were given."""
