"""An embedding network that a site has added."""

from pathlib import Path

from pipeline.ipc.child_config import EmbedderConfig
from pipeline.models.added import AddedNetwork, ModelFault, Record
from pipeline.models.network import Floats
from pipeline.pictures import Pixels, resized


def template_model(record: Record) -> str:
    """What its templates are marked with. The last number is that of Limen's alignment."""
    return f"added-{record.fingerprint}/1"


class AddedEmbedder:
    """Stands in for SFace."""

    def __init__(self, config: EmbedderConfig) -> None:
        """Raises `ModelFault` unless the file passes its self-test, and is the calibrated one."""
        self._network = AddedNetwork(Path(config.file))
        if template_model(self._network.record) != config.model:
            raise ModelFault(f"The model {config.name} is not the one that was calibrated.")

    def embed(self, aligned: Pixels) -> Floats:
        """(112, 112, 3) BGR to (d,), not normalised."""
        size = self._network.record.description.input.size
        return self._network.run(resized(aligned, (size, size)))
