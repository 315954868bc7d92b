"""Makes the screenshots in docs/images, from the real service and the demo's portrait."""

import tempfile
from pathlib import Path

import cv2
import numpy as np
from playwright.sync_api import expect

from harness.browser import chromium, watched_page
from harness.service import Screen, Service
from pipeline.pictures import Pixels
from provisioning.demo import sample
from provisioning.demo.runner import PERSON

IMAGES = Path(__file__).parent.parent / "docs/images"
_WINDOW = {"width": 840, "height": 520}
_FPS = 15


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        screen = Screen(folder / "door.bmp", _camera_picture(), _FPS)
        # The name keeps the host's own out of the picture.
        service = Service(folder, {"door": screen.url}, 'name = "Front door"')
        with service, chromium() as browser:
            service.enrol(PERSON, sample.enrolment_photo())
            token = service.new_token("technician", "admin")
            options = {"viewport": _WINDOW, "color_scheme": "light", "locale": "en-GB"}
            with watched_page(browser, service.url, **options) as page:
                page.goto(f"/#token={token}")
                expect(page.locator(".box.known")).to_have_text(PERSON)
                expect(page.get_by_text(f"{_FPS} fps")).to_be_visible()
                page.screenshot(path=IMAGES / "console-live.png")


def _camera_picture() -> Pixels:
    """The head and shoulders, as a frame that fills the console's 16:10 card."""
    crop = sample.portrait()[:320]
    return np.asarray(cv2.resize(crop, (1280, 800), interpolation=cv2.INTER_CUBIC))


if __name__ == "__main__":
    main()
