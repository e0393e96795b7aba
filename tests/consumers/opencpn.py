"""The README's path, from an unknown receiver to a boat in OpenCPN: python -m tests.consumers.opencpn FOLDER

It leaves two screenshots. Run it in a network namespace of its own, since OpenCPN announces itself by mDNS.
"""

import asyncio
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import ImageGrab

from tests.support import truth
from tests.support.rig import Launch, Rig, until
from tests.support.unknown import talk

SIZE, DISPLAY = (1300, 800), f":{100 + os.getpid() % 5000}"
WINDOW = (0, 0, 910, 560)  # OpenCPN takes seven tenths of the screen, with the boat in the middle
HULL = np.s_[259:279, 445:465]
SETTINGS = """[Settings/NMEADataSource]
DataConnections=1;0;127.0.0.1;10110;0;;4800;1;0;0;;0;;0;0;0;0;1;fixd;0;;0;0;
[Canvas]
CanvasConfig=0
[Canvas/CanvasConfig1]
canvasVPLatLon="35.13, 139.76"
canvasVPScale=0.05
canvasbFollow=1
"""


def inked(picture, colour):
    """The pixels in which red (0) or blue (2) stands out."""
    pixels = np.asarray(picture.convert("RGB")).astype(int)
    return pixels[..., colour] - np.delete(pixels, colour, axis=2).max(axis=2) > 90


async def main(folder):
    rig, boat, lock = Rig(folder), Launch(None), ["L"]
    environment = {"HOME": str(folder), "DISPLAY": DISPLAY}

    def line():
        one, two = (round(lane * 100) for lane in truth.lanes(boat.place()))
        return f"P1={one:05d} P2={two:05d} {lock[0]}"

    async def photograph(name, red):
        def settled():
            keys = "xdotool search --onlyvisible --name Welcome windowfocus key Return"  # its warning, at a first start
            subprocess.run(keys.split(), env=os.environ | environment, capture_output=True)
            (picture := ImageGrab.grab(WINDOW, xdisplay=DISPLAY)).save(folder / name)
            return (inked(picture, 0)[HULL].mean() > 0.25) == red

        for _ in range(60):
            await asyncio.sleep(1)
            if await asyncio.to_thread(settled):
                await asyncio.sleep(2)
                await asyncio.to_thread(settled)
                return
        raise AssertionError(f"no {name}")

    try:
        (folder / "chain.toml").write_text(truth.chain_text())
        rig.background(talk(rig.pty("tty").plug(), 4800, line))
        rig.spawn("Xvfb", DISPLAY, "-screen", "0", "{}x{}x24".format(*SIZE), "-nolisten", "tcp", log="xvfb.log")
        said = await rig.command("probe", "tty", "--chain", "chain.toml", "--near", "35.13,139.76", "--site")
        (folder / "site.toml").write_text(said.partition("9600 8N1")[0])  # the site comes first, and then what it heard
        await rig.command(
            "lattice", "--chain", "chain.toml", "--area", "35.05,139.62,35.21,139.9", "--every", 10, "-o", "lattice.gpx"
        )
        await rig.start(site="site.toml")
        (folder / ".opencpn").mkdir()
        (folder / ".opencpn" / "opencpn.conf").write_text(SETTINGS)
        plotter = rig.spawn("opencpn", "--no_opengl", folder / "lattice.gpx", log="opencpn.log", env=environment)
        await photograph("valid.png", red=True)
        lock[0] = "U"
        print(*boat.place())
        await photograph("lost.png", red=False)
        plotter.send_signal(signal.SIGUSR1)  # save, and exit
        await until(lambda: plotter.poll() is not None)
    finally:
        for process in rig.processes:
            process.terminate()  # so that Xvfb takes its socket away
        await asyncio.sleep(0.3)
        await rig.close()


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
