"""One device's people on many devices."""
