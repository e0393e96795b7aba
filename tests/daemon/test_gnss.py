import asyncio
import time

from tests.navigation.test_gnss import SENSOR, lanes_away, rmc
from tests.support import truth
from tests.support.command import replayed
from tests.support.rig import STORAGE, until


async def test_gnss_settles_a_wrong_start_and_then_a_spoofer_moves_nothing(rig):
    rig.prepare(SENSOR + "[gnss]\n" + STORAGE)
    rig.boat.off, port, spoofed = [2, 0], rig.pty("gps").plug(), []

    async def satellites():
        while True:
            place = lanes_away(rig.boat.place(), (3, 1)) if spoofed else rig.boat.place()
            port.write(rmc(place, time.time()).encode() + b"\r\n")
            await asyncio.sleep(0.5)

    rig.background(satellites())
    await rig.start()
    await until(lambda: "repaired from GNSS" in rig.log())
    assert "lanes from GNSS" in await rig.ctl("status")
    spoofed.append(began := time.monotonic())
    await asyncio.sleep(9)  # long enough to have settled lanes, were it believed
    assert "gnss-disagrees" in (status := await rig.ctl("status")) and "GNSS may settle no lanes" in status
    rig.plotter.assert_unbroken(began)
    assert max(truth.metres(place, rig.boat.place(t)) for t, place in rig.plotter.valid(began)) < 8
    await rig.stop()
    last = [fix for fix in replayed(rig.site, *rig.recordings()) if fix["status"] == "ok"][-1]
    assert truth.miss_m(last, rig.plotter.valid()[-1][1]) < 0.02 and last["gnss"]["apart_m"] > 200
