"""Makes the pictures, folders and Zips that sites import."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PIL import Image

from pipeline.geometry import Face
from pipeline.pictures import Pixels


def image_of(pixels: Pixels) -> Image.Image:
    return Image.fromarray(pixels[..., ::-1])


def saved(image: Image.Image, kind: str, **options: Any) -> bytes:
    """`kind` is Pillow's name for the format, which for a HEIC is HEIF."""
    if kind == "HEIF":
        import pillow_heif

        pillow_heif.register_heif_opener()
    image.save(output := io.BytesIO(), kind, **options)
    return output.getvalue()


def frigate_crop(pixels: Pixels, face: Face) -> bytes:
    """As Frigate keeps a face: the detector's box with no margin, as a WebP of quality 100."""
    left, top = max(0, int(face.box.left)), max(0, int(face.box.top))
    crop = pixels[top : int(face.box.bottom), left : int(face.box.right)]
    return saved(image_of(crop), "WEBP", quality=100)


def written(folder: Path, files: Mapping[str, bytes]) -> Path:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def zipped(
    files: Mapping[str, bytes], encoding: str | None = None, method: int = zipfile.ZIP_DEFLATED
) -> bytes:
    """With an `encoding`, the names are written in it, and are not flagged as UTF-8."""
    stand_ins = {}
    with zipfile.ZipFile(output := io.BytesIO(), "w", method) as archive:
        for number, (name, content) in enumerate(files.items()):
            if encoding and not name.isascii():
                real = name.encode(encoding)
                name = f"{number}".center(len(real), "@")
                stand_ins[name.encode()] = real
            archive.writestr(zipfile.ZipInfo(name), content, method)
    data = output.getvalue()
    for stand_in, real in stand_ins.items():
        data = data.replace(stand_in, real)
    return data
