"""Calls each method of the installed `limen_client`, and prints what came back, as JSON.

The arguments are a URL, a token, and a photo of the person before the camera `door`.
"""

import json
import sys
from contextlib import closing
from pathlib import Path

from limen_client import Limen, Refused, StreamClosed

url, token, photo = sys.argv[1:]
jpeg, got = Path(photo).read_bytes(), {}

with Limen(url, token) as limen:
    got["added"] = [limen.add_person("a/1").id, limen.add_photo("a/1", jpeg, "front").id]
    got["read"] = [limen.persons("a/"), limen.person("a/1").id, limen.photos("a/1")]
    got["is a JPEG"] = limen.photo_jpeg("a/1", "front").startswith(b"\xff\xd8")
    (face,) = limen.analyse(jpeg, matches=1)
    got["analysed"] = [face.identification.person_id, face.correlations[0].photo_id]
    got["cameras"] = [camera.id for camera in limen.cameras()]
    parts = ["frame", "detect", "correlation", "identification"]
    with closing(limen.events("door", parts, ["identification"])) as events:
        got["identified"] = [each.person_id for each in next(events).identifications.values()]
    got["verified"] = limen.verify("door", "a/1").person_id
    try:
        next(limen.events("nowhere"))
    except StreamClosed as closed:
        got["unknown camera"] = closed.code
    limen.delete_photo("a/1", "front")
    got["photos left"] = limen.photos("a/1")
    limen.delete_person("a/1")
    try:
        limen.person("a/1")
    except Refused as refused:
        got["deleted person"] = refused.status

print(json.dumps(got))
