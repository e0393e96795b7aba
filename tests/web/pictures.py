"""Makes the README's two pictures: python -m tests.web.pictures FOLDER"""

import asyncio
import subprocess
import sys
from pathlib import Path

from tests.support.browser import chromium_page
from tests.support.rig import free_port

FIXD = sys.executable, "-m", "fixd"


async def screenshot(path):
    port = free_port()
    with subprocess.Popen([*FIXD, "demo", "--nmea-port=0", "--mqtt-port=0", f"--web-port={port}"]) as demo:
        try:
            await asyncio.sleep(100)  # some track, and a slip that has just been caught
            async with chromium_page() as page:
                async with page.expect_response("**/api/lattice?*"):
                    await page.goto(f"http://127.0.0.1:{port}/")
                await asyncio.sleep(1)
                await page.screenshot(path=path)
        finally:
            demo.terminate()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    chart = "lattice", "--chain", "tokyo-bay", "--area", "34.97,139.5,35.27,140.12", "--paper", "A4"
    subprocess.run([*FIXD, *chart, "-o", folder / "lattice.png"], check=True)
    asyncio.run(screenshot(folder / "page.png"))
