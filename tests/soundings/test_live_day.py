"""A day in little, recorded by the real daemon: a gap in which a counter slips, a slow slip, and a closing check."""

import asyncio
import subprocess
import time
from itertools import count

from tests.support import truth
from tests.support.rig import STORAGE, program

SETTINGS = '[navigation]\nmax_gap_s = 4\n[[sensor]]\nname = "boat"\nport = "sounder"\n[sounder]\ndraft_m = 0\n'


async def test_no_sounding_in_the_xyz_is_a_lane_out(rig):
    sounder, pinged = rig.pty("sounder").plug(), []

    async def ping():
        for number in count():  # each depth is different, and so tells which ping it was
            pinged.append(rig.boat.place())
            sounder.write(truth.nmea(f"SDDPT,{10 + number / 100:.2f},0.0").encode() + b"\r\n")
            await asyncio.sleep(0.25)

    await rig.sail(STORAGE + SETTINGS)
    rig.background(ping())
    await asyncio.sleep(4)
    rig.boat.silent, rig.boat.off = True, [2, 0]
    await asyncio.sleep(5)
    rig.boat.silent = False
    await asyncio.sleep(6)
    began = time.monotonic()
    while rig.boat.off[1] > -1:
        rig.boat.off[1] = max((began - time.monotonic()) / 2.5, -1)
        await asyncio.sleep(0.05)
    await asyncio.sleep(8)
    await rig.ctl("mark", "closing")
    await rig.ctl("set-position", "{:.7f},{:.7f}".format(*rig.boat.place(time.monotonic() + 0.5)))
    await rig.plotter.sees(10)
    await rig.stop()

    account = await rig.command("soundings", rig.site, *rig.recordings(), "-o", "day.xyz")
    rows = [[*map(float, line.split())] for line in (rig.folder / "day.xyz").read_text().splitlines()]
    assert max(truth.metres((lat, lon), pinged[round((depth - 10) * 100)]) for lon, lat, depth in rows) < 15
    assert len(rows) > 0.55 * len(pinged) and " 0 recovered" not in account and "shifted -2" in account
    gdal = program("ogrinfo"), "-ro", "-al", "-so", f"CSV:{rig.folder / 'day.xyz'}"
    assert f"Feature Count: {len(rows)}\n" in subprocess.run(gdal, capture_output=True, text=True).stdout
