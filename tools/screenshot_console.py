"""Saves a picture of every page of the console: on a desktop, on a phone, and in the dark.

python -m tools.screenshot_console FOLDER [--readme docs/console.png]
"""

import argparse
import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

from tests.homes import wait_until
from tests.web.console.browser import DESKTOP, PHONE, chromium, live_centre, tour

README_PAGE, README_SIZE = "preview-held", {"width": 1360, "height": 1290}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--readme", type=Path, help="also write the README's picture here")
    options = parser.parse_args()
    program = shutil.which("chromium") or sys.exit("chromium is not installed")
    with (
        tempfile.TemporaryDirectory() as scratch,
        live_centre(Path(scratch, "home"), simulate=True) as (home, address, smtp),
        chromium(program) as browser,
    ):
        page = browser.new_page(base_url=address, viewport=DESKTOP)
        for name in tour(page, home, smtp):
            if name == "sea":
                wait_until(page.get_by_alt_text("simulated wave heights").count, 300)
            page.wait_for_load_state("load")
            wait_until(lambda: page.evaluate("[...document.images].every(i => i.complete)"))
            if options.readme and name == README_PAGE:
                page.set_viewport_size(README_SIZE)
                save_small(page.screenshot(), options.readme)
            for kind, size, scheme in (
                ("phone", PHONE, "light"),
                ("dark", DESKTOP, "dark"),
                ("desktop", DESKTOP, "light"),
            ):
                page.set_viewport_size(size)
                page.emulate_media(color_scheme=scheme)
                page.evaluate("scrollTo(0, 0)")
                page.screenshot(path=options.folder / kind / f"{name}.png", full_page=True)
            print(name, flush=True)


def save_small(png, path):
    """Slightly coarser shades compress better, and the eye cannot tell."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.point(lambda shade: 3 * round(shade / 3)).save(path, optimize=True)


if __name__ == "__main__":
    main()
