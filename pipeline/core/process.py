"""Settings for locibook's own processes. The Python API leaves its caller's process alone."""

import atexit
import gc
import os

# The matrices are small and the cores are shared out by case, so threads would only cost time and change last digits.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def tune() -> None:
    """Call before numpy is imported."""
    os.environ.update(ONE_THREAD)
    collect_rarely()


def collect_rarely() -> None:
    """Typesetting makes millions of objects. Collecting them often takes a fifth of a run, and at exit is no use."""
    gc.set_threshold(600_000, 4, 4)
    atexit.register(gc.freeze)


def fill_closed_streams() -> None:
    """Otherwise the next file to be opened would take the place of a closed standard stream, and get its text."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        continue
    os.close(descriptor)
