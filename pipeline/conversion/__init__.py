"""Converts ONNX networks to TFLite: the shipped ones at build time, and those that a site adds."""


class Unconvertible(Exception):
    """The file cannot be made into a model. The message says why, to the person who gave it."""
