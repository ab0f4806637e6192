"""The number of failure cases doubles with each channel, so a case that asks for too many is refused at once."""

from math import comb

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.models.loop import Process


def check_failure_count(process: Process, max_failures: int) -> None:
    sizes = [len(points) for points in process.failure_points.values()]

    def count(most: int) -> int:
        return sum(comb(size, lost) for size in sizes for lost in range(1, min(most, size - 1) + 1))

    if count(max_failures) > limits.FAILURE_CASES:
        allowed = max(most for most in range(max(sizes)) if count(most) <= limits.FAILURE_CASES)
        raise ModelError(
            f"with {max(sizes)} channels that is {count(max_failures):,} failure cases, above the limit of "
            f"{limits.FAILURE_CASES:,} for a design; the most that may fail at once is {allowed}"
        )
