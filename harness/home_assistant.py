"""A real Home Assistant in its own process and venv, connected to a broker."""

import json
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any, Self

from harness.broker import Broker
from harness.manual import ROOT
from harness.service import TIMEOUT, free_port


class HomeAssistant:
    """Runs it with Limen's blueprint and these automations.

    An automation opens its door by firing the event `opened`, with `door` and `id`. `opened` has
    those ids for each door, of all runs, up to the last call of `ask`.
    """

    def __init__(self, python: str, folder: Path, broker: Broker, automations: list[Any]) -> None:
        self.opened: defaultdict[str, list[str]] = defaultdict(list)
        self._command = [python, "-I", str(ROOT / "tests/home_assistant/run_core.py"), str(folder)]
        self._log = folder / "log"
        shutil.copytree(ROOT / "blueprints", folder / "blueprints/automation/limen")
        http = {"server_host": "127.0.0.1", "server_port": free_port()}
        settings = {"http": http, "automation": automations}
        (folder / "configuration.yaml").write_text(json.dumps(settings))
        # In the oldest format, which each version upgrades for itself.
        entry = {"entry_id": "1", "version": 1, "domain": "mqtt", "title": "MQTT", "source": "user"}
        entry["data"] = {"broker": "127.0.0.1", "port": broker.port}
        stored = {"version": 1, "key": "core.config_entries", "data": {"entries": [entry]}}
        (folder / ".storage").mkdir()
        (folder / ".storage/core.config_entries").write_text(json.dumps(stored))

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def start(self) -> None:
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
            )
        self.ask()

    def stop(self) -> None:
        try:
            self.process.communicate(timeout=TIMEOUT)
        finally:
            self.process.kill()

    def ask(self, command: str = "") -> Any:
        """The state and attributes of each entity, after the command."""
        assert self.process.stdin
        assert self.process.stdout
        print(json.dumps(command), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, self.log
        answer = json.loads(line)
        for each in answer["opened"]:
            self.opened[each["door"]].append(each["id"])
        return answer["states"]

    def entity(self, name: str) -> Any:
        return self.ask().get(name, {"state": "unavailable"})
