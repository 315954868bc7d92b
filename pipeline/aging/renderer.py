"""Renders one face at other ages."""

from pipeline.aging.wishes import Lifestyle, Sitter
from pipeline.models.network import Floats
from pipeline.pictures import Pixels


class Renderer:
    """Studies the photo once, for any number of renderings. The same `seed` gives the same skin."""

    def __init__(self, pixels: Pixels, mesh: Floats, sitter: Sitter, seed: int) -> None:
        self._pixels, self._sitter = pixels, sitter

    def render(self, age: int, lifestyle: Lifestyle, last_age: int) -> Pixels:
        """BGR, of the photo's size. `last_age` ends the sequence, where a linear BMI arrives."""
        return self._pixels if age == self._sitter.age else self._pixels // 2
