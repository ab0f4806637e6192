"""Measurements and impedance studies in a judged case, and in results.json."""
