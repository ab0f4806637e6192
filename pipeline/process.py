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
    gc.set_threshold(
        150_000, 4, 4
    )  # typesetting makes millions of objects; collecting them often takes a fifth of a run
    atexit.register(gc.freeze)  # and collecting them at exit serves nobody
