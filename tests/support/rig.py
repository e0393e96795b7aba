"""The real daemon in a process of its own, among real ptys, sockets and brokers. Everything stays on loopback."""

import asyncio
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import tty
from contextlib import suppress

import aiomqtt
import pytest

from tests.support import truth
from tests.support.bench import write_site

# Below the range that the kernel hands out, and apart for each worker, so that no other test can take one meanwhile.
_PORTS = itertools.count(20_000 + 400 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]))
STORAGE = '[storage]\ndir = "state"\n'
RESUME_S = 5


def free_port():
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def find_program(name):
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/sbin")


def program(name):
    path = find_program(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def alone():
    """What to put before a command to run it in a network namespace of its own, with nothing but loopback."""
    words = program("unshare"), "--net", *["--map-root-user"] * (os.geteuid() != 0)
    if subprocess.run([*words, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a network namespace")
    return *words, "sh", "-c", f'{program("ip")} link set lo up && exec "$@"', "-"


async def until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        await asyncio.sleep(0.02)
    return result


class Pty:
    """A serial adapter under a stable name."""

    def __init__(self, link):
        self.link, self.ends = link, None

    def plug(self):
        self.ends = os.openpty()
        tty.setraw(self.ends[1])
        os.set_blocking(self.ends[0], False)
        self.link.symlink_to(os.ttyname(self.ends[1]))
        return self

    def unplug(self):
        if self.ends:
            self.link.unlink()
            for end in self.ends:
                os.close(end)
            self.ends = None

    def write(self, data):
        if self.ends:
            with suppress(BlockingIOError):
                os.write(self.ends[0], data)

    def read(self):
        with suppress(BlockingIOError):
            return os.read(self.ends[0], 1 << 20)
        return b""


class Launch:
    """Steams on a steady course, with lanes from GeographicLib."""

    def __init__(self, write, rate_hz=5, speed_m_s=4.0, start=truth.HOME):
        self.write, self.rate_hz, self.speed_m_s, self.start = write, rate_hz, speed_m_s, start
        self.began, self.off, self.silent, self.sent = time.monotonic(), [0, 0], False, []

    def place(self, t=None):
        return truth.go(self.start, 40, self.speed_m_s * ((t or time.monotonic()) - self.began))

    def line(self, t=None):
        return truth.hifix_line([v + o for v, o in zip(truth.lanes(self.place(t)), self.off, strict=True)]).encode()

    async def run(self):
        due = time.monotonic()
        while True:
            if not self.silent:
                now = time.monotonic()
                self.sent.append((now, self.place(now), self.line(now)))
                self.write(self.sent[-1][2] + b"\r\n")
            due = max(due + 1 / self.rate_hz, time.monotonic() + 0.8 / self.rate_hz)
            await asyncio.sleep(due - time.monotonic())


def gga_place(sentence):
    """None unless it is marked valid."""
    fields = sentence.split(",")
    if fields[6] == "0":
        assert fields[2:6] == [""] * 4
        return None
    lat, lon = int(fields[2][:2]) + float(fields[2][2:]) / 60, int(fields[4][:3]) + float(fields[4][3:]) / 60
    return -lat if fields[3] == "S" else lat, -lon if fields[5] == "W" else lon


class Plotter:
    def __init__(self):
        self.sentences, self.fixes, self._rest = [], [], b""

    def take(self, data):
        *lines, self._rest = (self._rest + data).split(b"\r\n")
        for line in filter(None, map(bytes.decode, lines)):
            assert line == truth.nmea(line[1:-3]) and len(line) <= 80
            self.sentences.append(line)
            if line[3:6] == "GGA":
                self.fixes.append((time.monotonic(), gga_place(line)))

    async def listen(self, port):
        while True:
            with suppress(OSError):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                try:
                    while data := await reader.read(65536):
                        self.take(data)
                finally:
                    writer.close()
            await asyncio.sleep(0.05)

    async def poll(self, read):
        while True:
            self.take(read())
            await asyncio.sleep(0.02)

    def valid(self, since=0.0):
        return [(t, place) for t, place in self.fixes if place and t > since]

    async def sees(self, count=3, seconds=20):
        now = time.monotonic()
        await until(lambda: len(self.valid(now)) >= count, seconds)

    async def sees_none(self, seconds=10):
        now = time.monotonic()
        await until(lambda: any(t > now and not place for t, place in self.fixes), seconds)

    def alarmed(self, name):
        return any(f",A,V,{name}*" in sentence for sentence in self.sentences)

    def assert_fresh(self, launch, metres=8):
        """Two seconds' run: an old position would be further astern."""
        assert max(truth.metres(place, launch.place(t)) for t, place in self.valid()) < metres

    def assert_unbroken(self, since):
        times = [since, *(t for t, _ in self.valid(since)), time.monotonic()]
        assert max(b - a for a, b in itertools.pairwise(times)) < 1.5


class Mosquitto:
    def __init__(self, rig, settings="allow_anonymous true"):
        self.rig, self.port, self.messages = rig, free_port(), []
        self.config = rig.folder / f"mosquitto-{self.port}.conf"
        user = "user root\n" * (os.geteuid() == 0)  # or it could not read the test's folder
        self.config.write_text(f"{user}listener {self.port} 127.0.0.1\n{settings}\n")
        self.table = f'[mqtt]\nurl = "mqtt://127.0.0.1:{self.port}"\n'

    def start(self):
        self.process = self.rig.spawn(program("mosquitto"), "-c", self.config, log="mosquitto.log")
        return self

    def watch(self, **how):
        async def listen():
            while True:
                with suppress(aiomqtt.MqttError):
                    async with aiomqtt.Client("127.0.0.1", self.port, **how) as client:
                        await client.subscribe("fixd/#", qos=1)
                        async for message in client.messages:
                            self.messages.append((time.monotonic(), message))
                await asyncio.sleep(0.05)

        self.rig.background(listen())
        return self

    def texts(self, leaf, since=0.0, vessel="boat"):
        return [m.payload.decode() for t, m in self.messages if m.topic.value == f"fixd/{vessel}/{leaf}" and t > since]

    def fixes(self, since=0.0, vessel="boat"):
        return [json.loads(text) for text in self.texts("fix", since, vessel)]


class Rig:
    def __init__(self, folder):
        self.folder, self.processes, self.tasks, self.ptys = folder, [], [], []

    def background(self, coroutine):
        self.tasks.append(asyncio.create_task(coroutine))
        return self.tasks[-1]

    def spawn(self, *command, log="fixd.log", env=None):
        with (self.folder / log).open("ab") as file:
            environment = {**os.environ, **(env or {})}
            process = subprocess.Popen(command, stdout=file, stderr=file, env=environment, cwd=self.folder)
        self.processes.append(process)
        return process

    def pty(self, name):
        self.ptys.append(Pty(self.folder / name))
        return self.ptys[-1]

    def log(self, name="fixd.log"):
        return (self.folder / name).read_text(errors="replace")

    def launch(self, write, **how):
        launch = Launch(write, **how)
        self.background(launch.run())
        return launch

    def prepare(self, rest="", plugged=True, speed_m_s=4.0, rate_hz=5, **how):
        """A site with a launch on a pty and a plotter on TCP."""
        self.port, self.adapter, self.plotter = free_port(), self.pty("tty"), Plotter()
        self.site = write_site(
            self.folder, rest=f'[[nmea]]\nport = "tcp-server://127.0.0.1:{self.port}"\n{rest}', **how
        )
        if plugged:
            self.adapter.plug()
        self.boat = self.launch(self.adapter.write, speed_m_s=speed_m_s, rate_hz=rate_hz)
        self.background(self.plotter.listen(self.port))

    async def start(self, prelude="", site=None, env=None):
        """``prelude`` is Python to run first in the daemon's process, to break its clock or its disk."""
        starts = self.log().count("fixd is running") if (self.folder / "fixd.log").exists() else 0
        code = f"{prelude}\nfrom fixd.cli import main\nmain()"
        self.daemon = self.spawn(sys.executable, "-c", code, "run", site or self.site, env=env)
        await until(lambda: self.log().count("fixd is running") > starts or self.daemon.poll() is not None, 60)
        assert self.daemon.poll() is None, self.log()

    async def sail(self, rest="", prelude="", env=None, **how):
        self.prepare(rest, **how)
        await self.start(prelude, env=env)
        await self.plotter.sees()

    async def stop(self, number=signal.SIGTERM):
        self.daemon.send_signal(number)
        await until(lambda: self.daemon.poll() is not None)
        return self.daemon.returncode

    async def command(self, *arguments, status=0):
        pipe = subprocess.PIPE
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "fixd", *map(str, arguments), stdout=pipe, stderr=pipe, cwd=self.folder
        )
        output = b"".join(await child.communicate()).decode()
        assert child.returncode == status, output
        return output

    async def ctl(self, *arguments, status=0):
        return await self.command("ctl", self.site, *arguments, status=status)

    def recordings(self):
        return sorted((self.folder / "state" / "recordings").glob("*.log"))

    async def close(self):
        for task in self.tasks:
            task.cancel()
        results = await asyncio.gather(*self.tasks, return_exceptions=True)
        for process in self.processes:
            process.kill()
            process.wait()
        for pty in self.ptys:
            pty.unplug()
        for result in results:
            if isinstance(result, Exception):
                raise result


@pytest.fixture
async def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    print(*(path.read_text(errors="replace")[-3000:] for path in tmp_path.glob("*.log")))
    await rig.close()
