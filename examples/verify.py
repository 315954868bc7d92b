"""Verifies a person, with liveness: verify.py HOST:PORT CAMERA PERSON"""

import json
import os
import sys
import time
from urllib.parse import quote

from websockets.sync.client import connect

address, camera, person = sys.argv[1], quote(sys.argv[2], safe=""), quote(sys.argv[3], safe="")
headers = {"Authorization": f"Bearer {os.environ['LIMEN_TOKEN']}"}
deadline = time.monotonic() + 60  # The service waits for as long as the socket is open.

url = f"ws://{address}/api/cameras/{camera}/verify?person_id={person}&subscribe=&liveness=true"
with connect(url, additional_headers=headers) as verification:
    try:
        while "challenge" in (
            message := json.loads(verification.recv(deadline - time.monotonic()))
        ):
            print(message["challenge"]["instruction"], flush=True)
    except TimeoutError:
        sys.exit("Not verified")
if "terminated" in message:
    sys.exit("Another verification has taken the camera")
print("Verified", message["verified"]["personId"])
