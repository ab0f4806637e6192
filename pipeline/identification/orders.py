"""The order that the data carry. Surplus poles would be fitted to the noise, and could even come out unstable."""

from collections.abc import Callable

AS_GOOD = 1.05  # a simpler model is as good while its error is within this factor
PATIENCE = 3  # further orders that are tried without gain; a resonance needs two


def lowest_as_good(error: Callable[[int], float], asked: int | None, highest: int) -> int:
    """The lowest order whose error is as good as that of the order asked for, or else as that of any."""
    best = asked or 1
    for order in () if asked else range(2, highest + 1):
        if order > best + PATIENCE:
            break
        best = order if AS_GOOD * error(order) < error(best) else best
    lowest = best
    for order in range(best - 1, 0, -1):
        if order < lowest - 2:
            break
        lowest = order if error(order) <= AS_GOOD * error(best) else lowest
    return lowest


def surplus_warnings(asked: int | None, chosen: int) -> list[str]:
    if not asked or asked == chosen:
        return []
    return [f"the data cannot carry order {asked}: order {chosen} fits them as well, and is used"]
