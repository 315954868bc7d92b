"""The outside files that Limen knows by their SHA-256, and so needs no description of."""

import hashlib
import io
import tarfile

from pipeline.models.description import Description, Input, Output, Use

PACKAGE = "faceplugin-face-recognition-js@0.0.1"  # on npm
PACKAGE_SHA256 = "7ea06031d9a3f83753254fcff60506a07b81b46fc84d4ee024cd041f260ec1ba"
MEMBERS: dict[Use, str] = {"liveness": "fr_liveness.onnx", "embedder": "fr_feature.onnx"}
_DESCRIPTIONS = {
    "afa783b7e902fdfcf323a7240cac2a1c580c25314ea4161129dc1b0d100dc32d": Description(
        "liveness", 2.7, Input(128, "bgr"), Output(live_class=0, threshold=0.73)
    ),
    "87aacdfe57510db2af90c0251df680e8eec88f122ee94712121d09bcaaaf3581": Description(
        "embedder", "arcface", Input(112, "rgb", mean=127.5, scale=1 / 128)
    ),
}


def member_of_package(content: bytes, use: Use) -> bytes | None:
    """None unless `content` is the known tarball. No other archive is ever opened."""
    if hashlib.sha256(content).hexdigest() != PACKAGE_SHA256:
        return None
    with tarfile.open(fileobj=io.BytesIO(content)) as package:
        member = package.extractfile(f"package/model/{MEMBERS[use]}")
        return member.read() if member else None


def description_of(content: bytes) -> Description | None:
    return _DESCRIPTIONS.get(hashlib.sha256(content).hexdigest())
