import shutil

import pytest

from buildtools import sources
from buildtools.assemble import assemble
from harness import faces
from pipeline.models import FILES


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    folder = tmp_path / "sources"
    folder.mkdir()
    for name, source in sources.read_manifest().items():
        if source.ships_as:
            shutil.copy(faces.source(name), folder)
    monkeypatch.setenv(sources.FOLDER_VARIABLE, str(folder))
    return folder


def test_a_folder_stands_in_for_the_download_and_gives_the_same_files(stand_in, tmp_path):
    assemble(tmp_path / "out")
    for name in ("yunet.tflite", "sface.tflite", "mesh.tflite", "segmenter.tflite", "portrait.png"):
        assert (tmp_path / "out" / name).read_bytes() == (FILES / name).read_bytes()


def test_a_missing_file_is_named(stand_in, tmp_path):
    (stand_in / "astronaut.png").unlink()
    with pytest.raises(sources.SourceError, match=r"astronaut\.png does not exist"):
        assemble(tmp_path / "out")


def test_a_damaged_result_is_built_again(stand_in, tmp_path):
    assemble(tmp_path / "out")
    (tmp_path / "out" / "yunet.tflite").write_bytes(b"cut off")
    assemble(tmp_path / "out")
    assert (tmp_path / "out" / "yunet.tflite").read_bytes() == (FILES / "yunet.tflite").read_bytes()


def test_a_download_with_the_wrong_hash_is_refused_and_not_cached(tmp_path, monkeypatch):
    monkeypatch.delenv(sources.FOLDER_VARIABLE, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(sources, "_download", lambda _: b"something else")
    with pytest.raises(sources.SourceError, match="but the manifest expects 49f000ec"):
        sources.fetch(sources.read_manifest()["yunet"])
    assert not list(tmp_path.rglob("*.onnx"))
