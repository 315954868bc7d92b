"""An embedder with its calibration, which together say what a face's numbers mean."""

from dataclasses import dataclass

import numpy as np

from pipeline.ipc.child_config import EmbedderConfig
from pipeline.matching import scoring
from pipeline.matching.calibration import Calibration
from pipeline.matching.scoring import unit
from pipeline.models import TEMPLATE_MODEL
from pipeline.models.network import Floats


@dataclass(frozen=True, eq=False)
class Embedder:
    """Turns one network's embeddings into scores and similarities, on SFace's scale.

    So thresholds and margins mean the same for every embedder. Embeddings can be compared only if
    they have the same `model`, which is stored with each template and sent with each embedding.
    """

    name: str
    model: str
    calibration: Calibration
    config: EmbedderConfig | None = None  # what a child process makes it from; None for SFace

    @staticmethod
    def of(config: EmbedderConfig | None) -> "Embedder":
        if config is None:
            return SFACE
        return Embedder(config.name, config.model, Calibration.decode(config.calibration), config)

    @property
    def length(self) -> int:
        """Of an embedding. It is `d` in the shapes below."""
        return len(self.calibration.cohort.centre)

    def unpack(self, embeddings: bytes) -> Floats:
        """(n, d), from the form in which embeddings and templates are sent and stored."""
        return np.frombuffer(embeddings, "<f4").reshape(-1, self.length)

    def directions(self, embeddings: Floats) -> Floats:
        """Whitened, and of length one."""
        return unit(self.calibration.cohort.whitened(unit(embeddings)))

    def normalised(self, embeddings: Floats) -> Floats:
        """From (..., d) to the (..., d + 1) that `scoring.scores` takes: direction and offset."""
        faces, gain = self.directions(embeddings), np.float32(self.calibration.gain)
        offsets = gain * self.calibration.cohort.offsets(faces)
        offsets -= np.float32(self.calibration.shift / 2)
        return np.concatenate([np.sqrt(gain) * faces, offsets[..., None]], axis=-1)

    def score(self, one: Floats, other: Floats) -> float:
        """The score of two raw embeddings."""
        return scoring.scores(self.normalised(one), self.normalised(other)[None]).item()

    def similarity(self, one: Floats, other: Floats) -> float:
        """How alike two raw embeddings are, without offsets: for views that are moments apart."""
        return self.calibration.similarity(float(self.directions(one) @ self.directions(other)))

    def normalised_similarity(self, one: Floats, other: Floats) -> float:
        """The similarity of two normalised embeddings."""
        return self.calibration.similarity(float(one[:-1] @ other[:-1]) / self.calibration.gain)


SFACE = Embedder("sface", TEMPLATE_MODEL, Calibration.of_sface())
