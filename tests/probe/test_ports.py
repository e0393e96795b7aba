import asyncio
import socket
import sys
import time
import tomllib
from subprocess import PIPE

from tests.support import truth
from tests.support.bench import write_site
from tests.support.rig import Launch, Plotter, free_port
from tests.support.unknown import talk


async def probe(rig, *arguments, status=0):
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "fixd", "probe", *arguments, stdout=PIPE, stderr=PIPE, cwd=rig.folder
    )
    table, said = (text.decode() for text in await child.communicate())
    assert child.returncode == status, said
    return table, said


async def test_an_unknown_receiver_at_an_unknown_speed_then_runs_on_the_printed_table(rig):
    adapter, boat, plotter, port = rig.pty("tty").plug(), Launch(None), Plotter(), free_port()
    write_site(rig.folder)

    def line():
        one, two = (round(lane * 100) for lane in truth.lanes(boat.place()))
        return f"{two:05d}{one:05d}L"

    rig.background(talk(adapter, 1200, line, parity="E"))
    began = time.monotonic()
    table, said = await probe(rig, "tty", "--chain", "chain.toml", "--near", "35.135,139.765")
    assert time.monotonic() - began < 60 and adapter.read() == b"", "it only listens"
    assert "9600 8N1: rubbish" in said and "Found: 1200 7E1" in said and "Position: 35.13" in said
    rig.site = rig.folder / "site.toml"
    rig.site.write_text(f'[vessel]\nnear = "35.13,139.76"\n{table}[[nmea]]\nport = "tcp-server://127.0.0.1:{port}"\n')
    rig.background(plotter.listen(port))
    await rig.start()
    await plotter.sees()
    plotter.assert_fresh(boat)


async def test_tcp_udp_and_a_refusal(rig):
    tcp, udp = free_port(), free_port()

    async def serve(reader, writer):
        writer.write(b"\xff\xfb\x01\xff\xfb\x03" + b"2.31,88.07\r\n")
        while not reader.at_eof():
            writer.write(b"I=052.31 II=088.07\r\n\0")
            await asyncio.sleep(0.3)

    async def gyro():
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            while True:
                sock.sendto(b"$HEHDT,40.0,T", ("127.0.0.1", udp))
                await asyncio.sleep(0.3)

    assert "refused" in (await probe(rig, f"tcp://127.0.0.1:{tcp}", status=2))[1]
    rig.background(gyro())
    async with await asyncio.start_server(serve, "127.0.0.1", tcp):
        (receiver, _), (sensor, _), (_, listed) = await asyncio.gather(
            probe(rig, f"tcp://127.0.0.1:{tcp}", "--near", "35.13,139.76"),
            probe(rig, f"udp://127.0.0.1:{udp}"),
            probe(rig),
        )
    assert tomllib.loads(receiver)["receiver"][0]["chain"] == "tokyo-bay" and (
        "Now run" in listed or "No serial" in listed
    )
    assert tomllib.loads(sensor) == {"sensor": [{"port": f"udp://127.0.0.1:{udp}", "checksum": False}]}
