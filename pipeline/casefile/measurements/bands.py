"""Bands that a case names within measured data."""

from pipeline.core.errors import ModelError
from pipeline.core.reasons import Frequency, Reason
from pipeline.measures.values import Band

# An end of a band may lie this share beyond the data, as a round 500 Hz does beyond a scan that ends at 499.5 Hz.
ROUND_END = 0.01


def within_data(band: Band, known: Band, subject: str) -> Band:
    """The band, cut to the data. Raises ModelError if that leaves out more than a rounded end."""
    (low, high), (first, last) = band, known
    if low < first * (1 - ROUND_END) or high > last * (1 + ROUND_END) or max(low, first) >= min(high, last):
        asked = Reason("the band from ", Frequency(low), " to ", Frequency(high), " reaches outside the data: ")
        raise ModelError(Reason(asked, f"{subject} is known from ", Frequency(first), " to ", Frequency(last)))
    return max(low, first), min(high, last)
