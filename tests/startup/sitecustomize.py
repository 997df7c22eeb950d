"""Python runs this at the start of each process that the tests start."""

import gc
import os

# A worker gives way to its server. Here it would give way to all other tests too, while its own test waits for it.
os.nice = lambda increment: 0
gc.set_threshold(20_000)  # most of these processes do little but import, which makes no garbage
