"""The figures of measurements and of impedance studies."""
