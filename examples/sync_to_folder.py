"""Keeps a folder of everyone's photos in step with a device: sync_to_folder.py URL FOLDER"""

import base64
import os
import shutil
import sys
from pathlib import Path

from limen_client import Limen
from limen_client.client import segment

folder = Path(sys.argv[2])
folder.mkdir(parents=True, exist_ok=True)
bookmark = folder / ".cursor"
page = {"cursor": bookmark.read_text() if bookmark.exists() else 0, "more": True}

with Limen(sys.argv[1], os.environ["LIMEN_TOKEN"]) as limen:
    while page["more"]:
        answer = limen.request("GET", "/api/sync/changes", params={"since": str(page["cursor"])})
        page = answer.json()
        for record in answer.json()["records"]:
            # An id may be "..", or hold a slash, so it is never a file's name as it is.
            place = folder / segment(record["id"])
            shutil.rmtree(place, ignore_errors=True)
            for photo in record["photos"]:
                place.mkdir(exist_ok=True)
                (place / f"{segment(photo['id'])}.jpg").write_bytes(base64.b64decode(photo["jpeg"]))
        bookmark.write_text(str(page["cursor"]))  # last, so that a crash only repeats a page
