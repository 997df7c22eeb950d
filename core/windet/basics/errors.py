"""What windet raises and warns with. Messages are written for the user and name the cause."""


class WindetError(ValueError):
    """Bad input, or a request that cannot be met."""


class WindetWarning(UserWarning):
    """The result stands, but there is something the user should know."""


class CacheWarning(WindetWarning):
    """The cache could not keep or give a result. Its text names paths."""


class NotConverged(WindetError):
    """A solve or a search fell short of its tolerance."""


class Unavailable(WindetError):
    """This installation cannot do it, whatever the input."""
