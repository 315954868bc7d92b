"""From pixels to names: the bus, the stages and the models."""
