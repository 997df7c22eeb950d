"""Workers that serve one test after another, since a new one takes seconds to load its libraries."""

import os

from windet.jobs.runner import _WORTH_A_NEW_WORKER
from windet.jobs.workers import LocalWorkers


class KeptWorkers(LocalWorkers):
    """The idle ones outlive a test's runner. Each job gets the cache and the folder of the test that starts it."""

    def start(self, future, function, /, *arguments):
        variables = {name: value for name, value in os.environ.items() if name.startswith("WINDET_")}
        return super().start(future, _as_in_the_test, variables, os.getcwd(), function, *arguments)

    def shutdown(self, *arguments, **options):
        for thread in self._busy.copy().values():
            thread.join(_WORTH_A_NEW_WORKER)
        idle, self._idle = self._idle, []
        super().shutdown(*arguments, **options)
        self._idle = idle


def _as_in_the_test(variables, folder, function, *arguments):
    for name in [name for name in os.environ if name.startswith("WINDET_")]:
        del os.environ[name]
    os.environ.update(variables)
    os.chdir(folder)
    return function(*arguments)
