import asyncio
import time

import aiohttp
import pytest

from tests.support import truth
from tests.support.rig import free_port


@pytest.fixture
async def client():
    port = free_port()
    async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session:
        yield session, f'[web]\nlisten = "127.0.0.1:{port}"\n'


async def test_the_fix_health_and_metrics(rig, client):
    web, table = client
    await rig.sail(table)
    fix = await (await web.get("/api/fix")).json()
    assert fix["status"] == "ok" and truth.miss_m(fix, rig.boat.place()) < 8
    assert await (await web.get("/healthz")).json() == {"running": True, "status": "ok", "alarms": []}
    samples = dict(line.split() for line in (await (await web.get("/metrics")).text()).splitlines() if line[0] != "#")
    assert (
        samples['fixd_link_up{link="rx",role="receiver"}'] == "1" and int(samples['fixd_fixes_total{status="ok"}']) >= 3
    )
    assert (await web.post("/api/command", json={"command": "accept"})).status == 403  # no token, so read-only
    rig.boat.silent = True
    await rig.plotter.sees_none()
    assert (await (await web.get("/api/fix")).json())["status"] != "ok"


async def test_only_the_pages_own_origin_with_the_token_may_command(rig, client):
    web, table = client
    await rig.sail(table + 'token = "s3cr3t-token"')
    right, shift = {"Authorization": "Bearer s3cr3t-token"}, {"command": "shift", "pattern": "I", "lanes": 1}
    for foreign in ({"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Sec-Fetch-Site": "cross-site"}):
        assert (await web.get("/api/fix", headers=foreign)).status == 403
        assert (await web.post("/api/command", json=shift, headers=right | foreign)).status == 403
    assert (await web.post("/api/command", json=shift)).status == 401
    assert (await web.post("/api/command", data=b"{", headers=right)).status == 400
    assert (await web.post("/api/command", data=bytes(100_000), headers=right)).status == 413
    assert "+1 lanes added" in (await (await web.post("/api/command", json=shift, headers=right)).json())["message"]
    guesses = [
        (await web.post("/api/command", json=shift, headers={"Authorization": "Bearer x"})).status for _ in range(12)
    ]
    assert guesses[-1] == 429
    shown = [await (await web.get(path)).text() for path in ("/api/live", "/api/site", "/metrics")]
    assert "s3cr3t" not in "".join(shown) + rig.log()


async def test_lattices_are_traced_apart_from_the_daemon(rig, client):
    web, table = client
    await rig.sail(table, rate_hz=20)
    began = time.monotonic()
    answers = await asyncio.gather(*(web.get(f"/api/lattice?lat=35.13&lon=139.76&span={span}") for span in (0.02, 0.5)))
    name, label, lats, lons = (await answers[0].json())["lines"][5]
    assert truth.lanes((lats[1], lons[1]))[name == "II"] == pytest.approx(float(label), abs=0.001)
    rig.plotter.assert_unbroken(began)
    with open(f"/proc/{rig.daemon.pid}/maps") as maps:
        assert "numpy" not in maps.read()
    for query in ("lat=nan&lon=0&span=1", "lat=0&lon=0&span=0", "lat=0", "lat=0&lon=0&span=1&receiver=x"):
        assert (await web.get(f"/api/lattice?{query}")).status == 400
