"""Figures of an envelope. What they draw is bounded, however many points there are."""
