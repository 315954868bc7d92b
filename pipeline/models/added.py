"""A model that a site has added: the format of its file, and running it.

The file is a TFLite network, then a `Record` in JSON, then that record's length in four bytes.
TFLite ignores what follows the network, and one file can be replaced atomically.
"""

import hashlib
import os
from pathlib import Path

import msgspec
import numpy as np

from pipeline.models import self_test
from pipeline.models.description import Description
from pipeline.models.network import RUNTIME, Floats, Network
from pipeline.pictures import Pixels

_MAX_RECORD_BYTES = 1 << 16


class ModelFault(Exception):
    """An added model must not be used. The message is a sentence that says why."""


class Record(msgspec.Struct, frozen=True):
    """All that is known of an added network. Later releases may only add fields, with defaults."""

    description: Description
    source: str  # the name of the file that was given
    sha256: str  # of the TFLite network
    length: int  # of the output
    gives_probabilities: bool  # The network ends in a softmax.
    known_answer: list[float]  # the sketch of its output for the self-test's drawing
    tolerance: float

    @property
    def fingerprint(self) -> str:
        """The same on every device that has added this file with this description."""
        given = self.description
        facts = msgspec.json.encode([self.sha256, given.crop, given.input])
        return hashlib.sha256(facts).hexdigest()[:16]


def pack(network: bytes, record: Record) -> bytes:
    encoded = msgspec.json.encode(record)
    return network + encoded + len(encoded).to_bytes(4, "little")


def read_record(path: Path, *, verify: bool = False) -> Record:
    """Raises `ModelFault`. With `verify` it reads the network too, and checks its digest."""
    try:
        with path.open("rb") as file:
            file.seek(-4, os.SEEK_END)
            length = min(int.from_bytes(file.read(4), "little"), _MAX_RECORD_BYTES)
            left = file.seek(-4 - length, os.SEEK_END)
            record = msgspec.json.decode(file.read(length), type=Record)
            file.seek(0)
            digest = hashlib.sha256()
            while verify and (chunk := file.read(min(left, 1 << 20))):
                digest.update(chunk)
                left -= len(chunk)
        if not verify or digest.hexdigest() == record.sha256:
            return record
    except (PermissionError, FileNotFoundError) as error:
        raise ModelFault(f"The model {path.stem} cannot be read: {error.strerror}.") from None
    except (OSError, ValueError):
        pass
    raise ModelFault(f"The file of the model {path.stem} is damaged. Add the model again.")


def run_network(network: Network, values: Floats) -> Floats:
    """`values` are (h, w, 3). A TFLite file that was made from PyTorch takes channels first."""
    if network.input_shape[0] == 3:
        values = values.transpose(2, 0, 1)
    return network.run(values)[0].ravel()


class AddedNetwork:
    """Runs an added model, which it first tests."""

    def __init__(self, path: Path) -> None:
        """Raises `ModelFault` unless the file is whole and gives its known answer."""
        self.record = record = read_record(path, verify=True)
        size, answer = record.description.input.size, record.known_answer
        try:
            self._network = Network(path)
            found = self_test.sketch(self.run(self_test.drawn_face(size, size)))
            error = np.linalg.norm(found - answer) / np.linalg.norm(answer)
            if error <= record.tolerance:  # NaN does not pass.
                return
            cause = f"its answer is off by {error:.1%}, and {record.tolerance:.1%} is allowed"
        except Exception as failure:  # A runtime can fail in any way at all.
            cause = f"it cannot be run ({self_test.first_line(failure)})"
        raise ModelFault(f"The model {path.stem} fails its self-test on {RUNTIME}: {cause}.")

    def run(self, pixels: Pixels) -> Floats:
        """(size, size, 3) BGR to (length,)."""
        return run_network(self._network, self.record.description.input.prepare(pixels))
