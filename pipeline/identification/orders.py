"""The order that the data carry. Surplus poles would be fitted to the noise, and could even come out unstable."""

from collections.abc import Callable

EARNED = 1.05  # the factor by which a state, a dead time or a direct term must lower the error to be chosen
PATIENCE = 3  # further orders that are tried without gain; a resonance needs two
BY_CHANCE = 6  # rows' worth of error that a surplus mode takes out of noise


def chosen_order(error: Callable[[int], float], highest: int) -> int:
    """The one at which further states no longer earn their place."""
    best = 1
    for order in range(2, highest + 1):
        if order <= best + PATIENCE and EARNED ** (order - best) * error(order) < error(best):
            best = order
    return best


def carried_order(error: Callable[[int], float], asked: int, rows: int) -> int:
    """The one that is asked for, unless a lower one fits as well but for chance."""
    lowest = asked
    for order in range(asked - 1, 0, -1):
        if order >= lowest - 2 and error(order) <= (1 + BY_CHANCE / rows) * error(asked):
            lowest = order
    return lowest


def surplus_warnings(asked: int | None, used: int) -> list[str]:
    if not asked or asked == used:
        return []
    return [f"the data cannot carry order {asked}: order {used} fits them as well, and is used"]
