"""Ports, brokers and clients that fail. Each time fixes must resume, and nobody may be sent an old one."""

import asyncio
import os
import signal
import socket
import ssl
import subprocess
import time
from contextlib import suppress

import pytest
import trustme

from tests.support import truth
from tests.support.rig import RESUME_S, STORAGE, Mosquitto, Plotter, program, until


async def test_the_adapter_is_absent_then_unplugged_then_silent(rig):
    rig.prepare(plugged=False, speed_m_s=2)
    await rig.start()
    await rig.plotter.sees_none()
    assert "is the adapter plugged in" in rig.log()
    rig.adapter.plug()
    await rig.plotter.sees(15, RESUME_S + 3)
    rig.adapter.unplug()
    await rig.plotter.sees_none()
    rig.adapter.plug()
    await rig.plotter.sees(1, RESUME_S)
    await rig.plotter.sees(15)
    rig.boat.silent = True
    await until(lambda: "open but silent" in rig.log())
    rig.boat.silent = False
    await rig.plotter.sees(1, RESUME_S)
    rig.plotter.assert_fresh(rig.boat, 4)


async def test_the_wrong_baud_rate_is_named_and_the_log_is_spared(rig):
    rig.prepare()
    rig.boat.silent = True  # a line that comes just as the port opens is torn, and is logged apart
    await rig.start()
    await until(lambda: "): open" in rig.log())
    await asyncio.sleep(0.2)
    rig.boat.silent = False
    await rig.plotter.sees()
    rig.boat.silent = True
    for _ in range(100):
        rig.adapter.write(b"\xf8\x80\x00x\xfe\x80\xf8\x1e\n")
        await asyncio.sleep(0.005)
    rig.boat.silent = False
    await rig.plotter.sees(1, RESUME_S)
    assert "baud rate" in rig.log() and rig.log().count("bad line") == 1


async def test_an_output_port_is_absent_then_unplugged_then_unread(rig):
    out, plotter = rig.pty("out"), Plotter()
    await rig.sail('[[nmea]]\nport = "out"')
    began = time.monotonic()
    for _ in range(2):
        out.plug()
        reader = rig.background(plotter.poll(out.read))
        await plotter.sees(1, RESUME_S)
        reader.cancel()
        out.unplug()
        await asyncio.sleep(1)
    out.plug()
    await asyncio.sleep(8)
    out.read()  # a pty hands the first 4 kB to its reader at once, as a wire would
    rig.background(plotter.poll(out.read))
    await plotter.sees(2, RESUME_S)
    plotter.assert_fresh(rig.boat)
    rig.plotter.assert_unbroken(began)


async def test_a_fast_input_builds_no_queue_on_a_slow_serial_output(rig):
    out, plotter = rig.pty("out").plug(), Plotter()
    rig.background(plotter.poll(out.read))
    await rig.sail('[[nmea]]\nport = "out"\nbaud = 4800', rate_hz=20)
    await plotter.sees(5)
    assert sum(len(line) + 2 for line in plotter.sentences) < 480 * (plotter.fixes[-1][0] - plotter.fixes[0][0] + 1)
    plotter.assert_fresh(rig.boat)


async def test_input_that_piled_up_while_the_daemon_was_stopped(rig):
    await rig.sail()
    await rig.plotter.sees(15)
    rig.daemon.send_signal(signal.SIGSTOP)
    await asyncio.sleep(5)
    rig.daemon.send_signal(signal.SIGCONT)
    await rig.plotter.sees(1, RESUME_S)
    await rig.plotter.sees(5)
    rig.plotter.assert_fresh(rig.boat)


async def test_the_broker_is_absent_then_restarts_then_freezes(rig):
    broker = Mosquitto(rig).watch()
    await rig.sail(broker.table)
    began = time.monotonic()

    async def resumes():
        now = time.monotonic()
        await until(lambda: broker.fixes(now), RESUME_S)
        await asyncio.sleep(1)
        assert broker.texts("status")[-1] == "online"

    broker.start()
    await resumes()
    broker.process.kill()
    await asyncio.sleep(3)
    broker.start()
    await resumes()
    for frozen_s in (2.5, 8):
        broker.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(frozen_s)
        broker.process.send_signal(signal.SIGCONT)
        await resumes()
    arrivals = [t for t, message in broker.messages if message.topic.value.endswith("/fix")]
    late = [t for t, fix in zip(arrivals, broker.fixes(), strict=True) if truth.miss_m(fix, rig.boat.place(t)) > 8]
    assert len(late) <= 2  # at most the one that was in the broker's hands at each freeze
    rig.plotter.assert_unbroken(began)


async def test_the_broker_refuses_the_password_which_is_never_shown(rig):
    accounts = rig.folder / "accounts"

    def set_password(password):
        subprocess.run([program("mosquitto_passwd"), "-b", "-c", accounts, "boat", password], check=True)

    set_password("other")
    (rig.folder / "secret").write_text("s3cr3t word\n")
    broker = Mosquitto(rig, f"password_file {accounts}").start().watch(username="boat", password="s3cr3t word")
    await rig.sail(f'{broker.table}username = "boat"\npassword_file = "secret"\n{STORAGE}')
    await until(lambda: "Not authorized" in rig.log())
    shown = await rig.ctl("status") + await rig.ctl("status", "--json") + await rig.command("check", rig.site)
    set_password("s3cr3t word")
    broker.process.send_signal(signal.SIGHUP)
    await until(broker.fixes, RESUME_S)
    assert "s3cr3t" not in shown + rig.log() + rig.recordings()[0].read_text()


@pytest.mark.parametrize("fault", [None, "another authority", "another name"])
async def test_tls_verifies_the_broker(rig, fault):
    authority, context = trustme.CA(), ssl.create_default_context()
    certificate = authority.issue_cert("broker.invalid" if fault == "another name" else "127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(rig.folder / "broker.pem")
    (trustme.CA() if fault == "another authority" else authority).cert_pem.write_to_path(rig.folder / "ca.pem")
    authority.configure_trust(context)
    context.check_hostname = False
    broker = Mosquitto(rig, "allow_anonymous true\ncertfile broker.pem\nkeyfile broker.pem").start()
    broker.watch(tls_context=context)
    await rig.sail(broker.table.replace("mqtt:", "mqtts:") + 'ca_file = "ca.pem"')
    await until(lambda: "CERTIFICATE_VERIFY_FAILED" in rig.log() if fault else broker.fixes())
    assert bool(broker.messages) == (fault is None)


async def test_a_client_that_sleeps_wakes_to_no_backlog(rig):
    await rig.sail(rate_hz=20)
    began, sleeper = time.monotonic(), Plotter()
    with socket.socket() as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)  # what its own kernel holds is beyond fixd's reach
        client.connect(("127.0.0.1", rig.port))
        client.setblocking(False)
        await asyncio.sleep(8)
        for _ in range(100):
            with suppress(BlockingIOError):
                sleeper.take(client.recv(1 << 20))
            await asyncio.sleep(0.02)
    old = [place for t, place in sleeper.valid() if truth.metres(place, rig.boat.place(t)) > 8]
    assert len(old) < 15 < len(sleeper.valid()) - len(old)
    rig.plotter.assert_unbroken(began)


async def test_clients_that_flood_or_come_and_go_or_are_too_many(rig):
    await rig.sail()
    began, handles = time.monotonic(), len(os.listdir(f"/proc/{rig.daemon.pid}/fd"))

    def pester():
        with socket.create_connection(("127.0.0.1", rig.port), 10) as client, pytest.raises(ConnectionError):
            client.sendall(bytes(100_000_000))
        for _ in range(1000):
            socket.create_connection(("127.0.0.1", rig.port), 10).close()
        time.sleep(1)
        clients = [socket.create_connection(("127.0.0.1", rig.port), 10) for _ in range(300)]
        served = 0
        for client in clients:
            served += bool(client.recv(1))
        for client in clients:
            client.close()
        return served

    assert await asyncio.to_thread(pester) == 255
    await until(lambda: len(os.listdir(f"/proc/{rig.daemon.pid}/fd")) <= handles)
    assert "the limit is 256" in rig.log()
    rig.plotter.assert_unbroken(began)
