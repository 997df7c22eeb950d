"""What the readers raise."""

from windet.basics.errors import WindetError


class FormatError(WindetError):
    """The file cannot be read as an SU(3) gauge field."""


class NotAGaugeFile(FormatError):
    """Nothing shows that the file was ever meant to hold links. It may be a log, or a random state."""


class MissingExtents(FormatError):
    """The file does not say what its extents are, and none were given."""


class WrongLayout(FormatError):
    """The links do not fit together with these extents, axes and directions."""


class OwnLayout(FormatError):
    """Axes or directions were given for a file whose format fixes them."""


class WrongChecksum(FormatError):
    """The checksum is wrong, and every other check has passed."""
