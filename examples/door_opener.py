"""Opens a door for whoever is enrolled: door_opener.py URL CAMERA COMMAND...

A person who is identified is then verified, strictly, before COMMAND runs with their id. To keep
out held-up photos, set `liveness` for the camera; its prompts are printed.
"""

import os
import subprocess
import sys
import time

from limen_client import Limen, LimenError

url, camera, *command = sys.argv[1:]
limen = Limen(url, os.environ["LIMEN_TOKEN"])


def next_visitor() -> str:
    """A new stream each time, so that nothing that was seen meanwhile counts."""
    event = next(limen.events(camera, ["identification"], required=["identification"]))
    return next(str(each.person_id) for each in (event.identifications or {}).values())


while True:
    try:
        person = next_visitor()
        if limen.verify(
            camera,
            person,
            threshold="high",
            seconds=20,
            on_challenge=lambda challenge: print(challenge.instruction, flush=True),
        ):
            subprocess.run([*command, person], check=False)
            time.sleep(5)  # while the door is open
    except LimenError as error:
        print(error, file=sys.stderr)
        time.sleep(2)
