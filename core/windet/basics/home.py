"""Running without a home folder, as in a container or on a batch node."""

import os

NO_HOME = os.devnull  # nothing can be made below it


def stand_in_for_missing_home() -> None:
    """Bokeh and platformdirs raise where they find no home. One that cannot be written to costs only the cache."""
    if os.path.expanduser("~") == "~" or os.environ.get("HOME") == "":
        os.environ["USERPROFILE" if os.name == "nt" else "HOME"] = NO_HOME
