"""Lanes in on a pty, and real consumers on the far side."""

import asyncio
import json
import signal
import socket
import stat
import subprocess
import sys
from math import cos, pi

import pytest

from tests.support import truth
from tests.support.bench import write_site
from tests.support.command import replayed
from tests.support.rig import STORAGE, Mosquitto, Plotter, free_port, program, until

ROUNDING_M = 1.0  # half a hundredth of a lane on each pattern, here


def assert_on_track(places, launch):
    assert len(places) >= 10
    sent = [place for _, place, _ in launch.sent]
    assert max(min(truth.metres(place, true) for true in sent) for place in places) < ROUNDING_M
    assert truth.metres(places[0], places[-1]) > 5


async def test_gpsd_and_mosquitto_report_the_track(rig):
    broker = Mosquitto(rig).start().watch()
    await rig.sail(broker.table)
    rig.spawn(program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port), "-t", "fixd/boat/fix", log="sub.log")
    await rig.plotter.sees(40)
    text = "".join(line + "\r\n" for line in rig.plotter.sentences)
    decoded = subprocess.run([program("gpsdecode")], input=text, capture_output=True, text=True, check=True).stdout
    reports = [
        report for report in map(json.loads, decoded.splitlines()) if report["class"] == "TPV" and "lat" in report
    ]
    assert_on_track([(report["lat"], report["lon"]) for report in reports], rig.boat)
    last = [report for report in reports if "epx" in report and "track" in report][-1]
    assert (last["track"], last["speed"]) == pytest.approx((40, 4), rel=0.08) and 1 < last["epx"] < 5 and last["time"]
    fixes = [json.loads(line) for line in rig.log("sub.log").splitlines()]
    assert_on_track([(fix["lat"], fix["lon"]) for fix in fixes], rig.boat)
    assert {message.retain for _, message in broker.messages if message.topic.value.endswith("fix")} == {False}

    rig.boat.silent = True
    await rig.plotter.sees_none(4)
    await until(lambda: broker.texts("alarms")[-1] == '["no-data"]' and rig.plotter.alarmed("no-data"))
    assert await rig.stop() == 0
    await until(lambda: broker.texts("status")[-1] == "offline")
    assert broker.texts("status")[0] == "online" and "Traceback" not in rig.log()


async def test_a_running_gpsd_drops_the_fix_when_fixd_does(rig):
    port = free_port()
    await rig.sail()
    rig.spawn(program("gpsd"), "-N", "-n", "-b", "-S", str(port), f"tcp://127.0.0.1:{rig.port}", log="gpsd.log")
    await asyncio.sleep(1)
    rig.spawn(program("gpspipe"), "-w", f"127.0.0.1:{port}", log="pipe.log")

    def modes():
        return [json.loads(line)["mode"] for line in rig.log("pipe.log").split("\n")[:-1] if '"TPV"' in line]

    await until(lambda: modes().count(2) > 5)
    rig.boat.silent = True
    await until(lambda: modes()[-1] == 1, 8)


async def test_the_last_will_says_offline(rig):
    broker = Mosquitto(rig).start().watch()
    await rig.sail(broker.table)
    await until(broker.fixes)
    await rig.stop(signal.SIGKILL)
    await until(lambda: broker.texts("status")[-1] == "offline")


async def test_every_kind_of_output_at_once(rig):
    serial, plotters, ports = rig.pty("out").plug(), [Plotter() for _ in range(3)], [free_port(), free_port()]

    async def serve(reader, writer):
        while data := await reader.read(4096):
            plotters[1].take(data)

    def datagram():
        try:
            header, tags, sentence = udp.recv(2000).split(b"\\")
        except BlockingIOError:
            return b""
        assert (
            header == b"UdPbC\0"
            and tags.startswith(b"s:II0001,n:")
            and tags[-3:] == truth.nmea(tags[:-3].decode())[-3:].encode()
        )
        return sentence

    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", ports[1]))
        udp.setblocking(False)
        server = await asyncio.start_server(serve, "127.0.0.1", ports[0])
        readers = [rig.background(plotters[0].poll(serial.read)), rig.background(plotters[2].poll(datagram))]
        await rig.sail(f"""
            [[nmea]]
            port = "out"
            talker = "GP"
            [[nmea]]
            port = "tcp://127.0.0.1:{ports[0]}"
            rate_hz = 2
            [[nmea]]
            port = "udp://127.0.0.1:{ports[1]}"
            talker = "II"
            sentences = ["GGA"]
            iec61162_450 = true
        """)
        await plotters[0].sees(6)
        await rig.stop()
        await until(lambda: all(plotter.fixes[-1][1] is None for plotter in plotters))
        readers[1].cancel()
        server.close()
    for plotter, talker, rate_hz in zip(plotters, ("GP", "IN", "II"), (1, 2, 5), strict=True):
        times = [t for t, _ in plotter.valid()]
        assert {line[1:3] for line in plotter.sentences} == {talker}
        assert (len(times) - 1) / (times[-1] - times[0]) == pytest.approx(rate_hz, rel=0.25)
        plotter.assert_fresh(rig.boat)


@pytest.mark.parametrize("scheme", ["tcp", "tcp-server", "udp", ""])
async def test_the_simulator_feeds_the_daemon_on_each_kind_of_input(rig, scheme):
    rig.prepare(plugged=False, port=f"{scheme}://127.0.0.1:{free_port()}" if scheme else "sim")
    await rig.start()
    simulator = rig.spawn(sys.executable, "-m", "fixd", "simulate", rig.site, "--rate", "5", log="sim.log")
    await rig.plotter.sees(5)
    assert truth.metres(rig.plotter.valid()[0][1], truth.HOME) < 30
    simulator.terminate()
    await until(lambda: simulator.poll() == 0)


async def test_the_operator_and_a_restart_and_then_replay_gives_the_live_fixes(rig):
    broker = Mosquitto(rig).start().watch()
    await rig.sail(broker.table + STORAGE + '[marks]\nbuoy = "35.13, 139.76"', speed_m_s=0)
    assert stat.S_IMODE((rig.folder / "state" / "control.sock").stat().st_mode) == 0o660
    await rig.plotter.sees(10)
    rig.boat.off = [1, 0]
    rig.adapter.write(b"\x00\xfe garbage\r\n")
    await until(lambda: rig.plotter.alarmed("lane-slip"))
    assert "I -1" in await rig.ctl("status")
    rig.plotter.assert_fresh(rig.boat, ROUNDING_M)
    await rig.ctl("shift", "II", "-2")
    assert "II: shifted +2, misclosure" in await rig.ctl("set-position", "buoy")
    assert "no pattern 'III'" in await rig.ctl("shift", "III", "1", status=2)
    await rig.ctl("accept")

    await rig.command("route", "--from", "35.12,139.7601", "--to", "35.2,139.7601", "-o", "route.gpx")
    await rig.ctl("follow", "route.gpx")
    (rig.folder / "broken.gpx").write_text("<gpx><rte>")
    assert "broken GPX" in await rig.ctl("follow", "broken.gpx", status=2)
    await rig.ctl("reverse")
    await asyncio.sleep(1)
    await rig.stop()
    assert "no daemon is running" in await rig.ctl("status", status=2)

    await rig.start()
    await rig.plotter.sees(10)
    status = json.loads(await rig.ctl("status", "--json"))
    assert truth.miss_m(status["fix"], truth.HOME) < ROUNDING_M and status["fix"]["steering"]["steer"] == "L"
    await rig.stop()
    again, live = replayed(rig.site, *rig.recordings()), broker.fixes()
    assert len(live) > 30 and [fix for fix in live if fix not in again] == [] and len(again) < len(live) + 10
    recording = rig.recordings()[0].read_text()
    assert "Z \\x00\\xfe garbage\n" in recording and '"pattern":"I","size":1.0' in recording


async def test_a_monitor_corrects_a_drifting_chain_through_a_real_broker(rig):
    broker, shore, place = Mosquitto(rig).start().watch(), rig.folder / "shore", (35.14, 139.74)
    shore.mkdir()
    site = write_site(
        shore,
        name="shore",
        port="../shore-tty",
        rest=f'{broker.table}[monitor]\nposition = "35.14,139.74"\nsmoothing_s = 1',
    )
    monitor = rig.launch(rig.pty("shore-tty").plug().write, speed_m_s=0, start=place)
    await rig.start(site=site)
    await rig.sail(f'{broker.table}[monitor]\nfollow = "shore"')
    for step in range(1, 51):
        part = (1 - cos(pi * step / 50)) / 2  # a drift that stopped dead would look like a frozen counter
        rig.boat.off, monitor.off = [0.3 * part, -0.2 * part], [0.3 * part + (step > 15), -0.2 * part]
        await asyncio.sleep(0.2)
    await asyncio.sleep(5)
    assert json.loads(broker.texts("corrections", vessel="shore")[-1])["corrections"] == pytest.approx(
        {"I": -0.3, "II": 0.2}, abs=0.015
    )
    t, place = rig.plotter.valid()[-1]
    assert truth.metres(place, rig.boat.place(t)) < 3  # uncorrected, it would be 35 m
    rig.plotter.assert_fresh(rig.boat, 15)


async def test_replay_live_publishes_at_the_recorded_pace(rig):
    rig.prepare(plugged=False)
    await rig.command("simulate", rig.site, "--seconds", 3, "--rate", 2, "-o", "rx.log")
    await rig.command("replay", rig.site, "rx.log", "--live")
    times = [t for t, _ in rig.plotter.valid()]
    assert len(times) == 6 and times[-1] - times[0] > 2 and rig.plotter.fixes[-1][1] is None


@pytest.mark.parametrize("system", ["hifix", "hyperfix", "decca", "loran-c", "loran-a"])
async def test_the_demo(rig, system):
    broker, nmea, plotter = Mosquitto(rig).watch(), free_port(), Plotter()  # the broker is the demo's own, amqtt
    rig.background(plotter.listen(nmea))
    ports = "--nmea-port", nmea, "--mqtt-port", broker.port, "--web-port", free_port()
    output = await rig.command("demo", "--system", system, "--seconds", 10, *ports)
    assert (
        all(word in output for word in ("SIMULATED", "OpenCPN", "gpsd", "mosquitto_sub", "miss"))
        and "Traceback" not in output
    )
    assert len(plotter.valid()) > 12 and len(broker.fixes(vessel="demo")) > 10
    assert plotter.alarmed("lane-slip") == (system != "loran-a")


async def test_the_demo_runs_on_without_its_broker(rig):
    code = "import sys; sys.modules['amqtt.broker'] = None; from fixd.cli import main; main()"
    demo = rig.spawn(sys.executable, "-c", code, "demo", "--nmea-port=0", "--mqtt-port=0", "--web-port=0")
    await until(lambda: "miss" in rig.log())
    demo.send_signal(signal.SIGINT)
    await until(lambda: demo.poll() == 0)
    assert "extra 'demo'" in rig.log()
