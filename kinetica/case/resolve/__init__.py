"""From a checked case to the `ModelSpec`. Nothing below this package reads the case's schema."""
