"""Enrols whoever stands before a camera: enrol_by_booth.py HOST:PORT CAMERA PERSON"""

import base64
import json
import os
import sys
from urllib.parse import quote

import httpx
from websockets.sync.client import connect

address, camera, person = sys.argv[1], quote(sys.argv[2], safe=""), quote(sys.argv[3], safe="")
headers = {"Authorization": f"Bearer {os.environ['LIMEN_TOKEN']}"}

url = f"ws://{address}/api/cameras/{camera}/photobooth?subscribe=progress"
with connect(url, additional_headers=headers, max_size=None) as booth:
    while "done" not in (message := json.loads(booth.recv())):
        if progress := message.get("progress"):
            poses = progress["perPoseStatistics"]
            print(
                "Still needed:",
                [p["namedPosition"] for p in poses if p["collectedPercentage"] < 100],
            )

with httpx.Client(base_url=f"http://{address}/api", headers=headers) as api:
    api.put(f"/persons/{person}")  # 409 if they exist already, which is fine
    for photo in message["done"]["photos"]:
        api.post(
            f"/persons/{person}/photos", content=base64.b64decode(photo["data"])
        ).raise_for_status()
print(f"{message['done']['description']}: {len(message['done']['photos'])} photos enrolled")
