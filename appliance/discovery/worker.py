"""The discovery process. It imports only the libraries that its one task needs."""

import logging
from collections.abc import Iterator

import msgspec

from appliance.discovery.messages import Answer, StreamPicture, StreamSource, Task
from appliance.errors import Invalid, Refusal, Unusable
from drivers import open_camera
from drivers.address import CameraAddress
from drivers.frame import CameraError
from pipeline.geometry import fitted
from pipeline.ipc import worker
from pipeline.ipc.child import read_config

_NICENESS = 10
_PICTURE_BOUNDS = 960, 960


def take_picture(source: StreamSource) -> StreamPicture:
    """Opens the stream as a capture process would, which shows whether Limen can play it."""
    from pipeline.ipc.ring_reader import RingReader
    from pipeline.ipc.ring_writer import RingWriter
    from pipeline.pictures import to_jpeg

    options = ({"ca": source.ca} if source.ca else {}) | ({} if source.verify else {"verify": "0"})
    if not source.url.lower().startswith(("rtsp://", "rtsps://", "http://", "https://")):
        raise Invalid("A stream's URL must start with rtsp://, rtsps://, http:// or https://.")
    try:
        address = CameraAddress.parse(source.url, options)
    except ValueError as error:
        raise Invalid(f"The stream cannot be opened: {error}.") from None
    try:
        frames = open_camera(address)  # Held, as a frame is valid only while its stream is open.
        picture = RingReader().copy(RingWriter("picture").write(next(frames), 0))
    except CameraError as error:
        raise Unusable(f"The stream does not play: {error}.") from None
    assert picture is not None
    pixels = picture.scaled(fitted(picture.size, _PICTURE_BOUNDS))
    return StreamPicture(picture.size, to_jpeg(pixels))


def _outcome(task: Task) -> object:
    if task.source:
        return take_picture(task.source)
    if task.login:
        from appliance.discovery.profiles import list_streams

        return list_streams(task.login)
    from appliance.discovery.probe import search

    assert task.search is not None
    return search(task.search.seconds)


def _answer(task: Task) -> Iterator[Answer]:
    try:
        yield Answer(msgspec.msgpack.encode(_outcome(task)))
    except Refusal as refusal:
        yield Answer(problem=str(refusal))


def main() -> None:
    config = read_config(worker.WorkerConfig)
    worker.lower_priority(_NICENESS)
    logging.disable()  # The libraries would log URLs, and whatever a camera sends.
    worker.serve(config, Task, _answer)


if __name__ == "__main__":
    main()
