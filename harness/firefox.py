"""The system's stock Firefox, driven by Mozilla's Marionette, as Playwright needs its own build."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from marionette_driver import errors
from marionette_driver.marionette import Marionette

from harness.proxy import wait_for_port
from harness.service import eventually, free_port

_FIND = """
    const [selector, text] = arguments;
    const scope = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document;
    const isReady = each => each.checkVisibility() && each.naturalWidth !== 0 && !each.ariaBusy;
    return [...scope.querySelectorAll(selector)].find(each => isReady(each) &&
        (each.ariaLabel ?? each.textContent).includes(text));
"""
_WATCH = """
    window.faults = [];
    for (const type of ["error", "unhandledrejection", "securitypolicyviolation"]) {
        addEventListener(type, event =>
            faults.push(`${type}: ${event.message ?? event.reason ?? event.violatedDirective}`));
    }
"""


class Firefox:
    """One tab. It looks within the dialog that is on top, if there is one."""

    def __init__(self, driver: Any) -> None:
        self._driver = driver

    def open(self, url: str) -> None:
        self._driver.navigate(url)
        self.run(_WATCH)

    def run(self, script: str, *arguments: object) -> Any:
        return self._driver.execute_script(script, arguments, sandbox=None)

    def find(self, selector: str, text: str = "") -> Any:
        """Waits until it shows, and if it is a picture, until that has loaded."""
        return eventually(lambda: self.run(_FIND, selector, text))

    def click(self, text: str, selector: str = "button, a") -> None:
        def has_clicked() -> bool:
            with suppress(errors.StaleElementException):
                self.find(selector, text).click()
                return True
            return False

        eventually(has_clicked)


@contextmanager
def firefox() -> Iterator[Firefox]:
    """Fails if a script has thrown or the policy was broken. It can look up no host's name."""
    port = free_port()
    preferences = {"marionette.port": port, "network.dns.disabled": True, "network.proxy.type": 0}
    with tempfile.TemporaryDirectory() as profile:
        lines = [f'user_pref("{key}", {json.dumps(value)});' for key, value in preferences.items()]
        Path(profile, "user.js").write_text("\n".join(lines))
        command = ["firefox-esr", "--headless", "--marionette", "--no-remote", "--profile", profile]
        with subprocess.Popen(command) as process:
            try:
                wait_for_port(port, process)
                driver = Marionette("127.0.0.1", port)
                driver.start_session({"acceptInsecureCerts": True})
                yield (tab := Firefox(driver))
                assert not (faults := tab.run("return faults")), faults
                driver.delete_session()
            finally:
                process.terminate()
