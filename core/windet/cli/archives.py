"""Archives of members, where `windet ensemble` expects gauge fields."""

import operator
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

from windet.basics.errors import WindetError
from windet.cli.operator import Operator
from windet.ensembles import Ensemble, load
from windet.ensembles.files.archive import is_archive


def read_archives(files: Sequence[Path], flags: Operator, given: Collection[str]) -> Ensemble | None:
    """All as one ensemble, or None if the files are no archives. The flags that were `given` must be true of it."""
    if not (archives := [path for path in files if is_archive(path)]):
        return None
    if len(archives) < len(files):
        raise WindetError(f"{archives[0]} is an archive of members. Give archives or gauge fields, not both.")
    stored = reduce(operator.add, (load(path, ignore_header=flags.theory.ignore_header) for path in archives))
    asked, held = flags.fermion, stored.fermion
    agrees = {
        "fermion": asked.kind == held.kind,
        **dict.fromkeys(("mass", "kappa"), abs(asked.mass - held.mass) < 1e-14),
        "csw": asked.csw == held.csw,
        "stout": str(flags.smearing) in stored.smearing if flags.smearing else not stored.smearing,
    }
    if wrong := [name for name in given if not agrees.get(name, True)]:
        holds = ", ".join(filter(None, [str(held), stored.smearing]))
        raise WindetError(
            f"The archive holds determinants for {holds}. Leave out --{wrong[0]}, or give the gauge fields."
        )
    stated = {"mass" if name == "kappa" else name for name in given}
    return replace(stored, assumed=[name for name in stored.assumed if name not in stated])
