import asyncio
import re
import ssl
import subprocess
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import pytest
import trustme

from tests.support.rig import Mosquitto, free_port, program, until


class Radio:
    """A link with a delay each way. While it is cut it holds what it is given, as TCP does."""

    def __init__(self, target, delay_s=0.0):
        self.target, self.delay_s, self.port, self.cut = target, delay_s, free_port(), False

    async def _carry(self, reader, writer):
        queue = asyncio.Queue()

        async def take():
            with suppress(OSError):
                while data := await reader.read(65536):
                    queue.put_nowait((time.monotonic() + self.delay_s, data))
            queue.put_nowait((0, b""))

        async with asyncio.TaskGroup() as group:
            group.create_task(take())
            while (item := await queue.get())[1]:
                await asyncio.sleep(item[0] - time.monotonic())
                await until(lambda: not self.cut, 60)
                writer.write(item[1])
            writer.close()

    async def run(self):
        async def join(reader, writer):
            with suppress(OSError, asyncio.CancelledError):
                far = await asyncio.open_connection("127.0.0.1", self.target)
                await asyncio.gather(self._carry(reader, far[1]), self._carry(far[0], writer))

        async with await asyncio.start_server(join, "127.0.0.1", self.port):
            await asyncio.Event().wait()


def ages_s(broker, vessel="boat"):
    arrivals = [t for t, message in broker.messages if message.topic.value.endswith("/fix")]
    skew, fixes = time.time() - time.monotonic(), broker.fixes(vessel=vessel)
    return [t + skew - datetime.fromisoformat(fix["time"]).timestamp() for t, fix in zip(arrivals, fixes, strict=True)]


@pytest.mark.parametrize(
    ("setting", "words"), [("retain_available false", "retained messages"), ("max_qos 0", "QoS 1")]
)
async def test_a_broker_that_lacks_something(rig, setting, words):
    broker = Mosquitto(rig, f"allow_anonymous true\n{setting}").start().watch()
    await rig.sail(broker.table)
    await until(lambda: len(broker.fixes()) > 10 and "online" in broker.texts("status"))
    assert f"doing without {words}" in rig.log() and "doesn't answer" not in rig.log()


async def test_an_acl_that_drops_everything_is_no_silence(rig):
    (rig.folder / "acl").write_text("topic read #\n")
    await rig.sail(Mosquitto(rig, "allow_anonymous true\nacl_file acl").start().table)
    await until(lambda: "Check its ACL" in rig.log())


async def test_a_distant_broker_gets_every_fix(rig):
    broker = Mosquitto(rig).start().watch()
    rig.background((radio := Radio(broker.port, 0.6)).run())
    await rig.sail(f'[mqtt]\nurl = "mqtt://127.0.0.1:{radio.port}"')
    await until(lambda: len(broker.fixes()) > 45)
    times = [datetime.fromisoformat(fix["time"]).timestamp() for fix in broker.fixes()]
    assert len(times) >= 0.95 * 5 * (times[-1] - times[0]) and max(ages_s(broker)) < 1.4 and "dropped" not in rig.log()


async def test_the_manuals_bridge_sends_no_old_fix_after_a_cut(rig):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(rig.folder / "shore.pem")
    authority.cert_pem.write_to_path(rig.folder / "ca.pem")
    authority.configure_trust(context)
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", rig.folder / "accounts", "launch-1", "CHANGE-ME"], check=True
    )
    shore = Mosquitto(rig, "password_file accounts\ncertfile shore.pem\nkeyfile shore.pem").start()
    shore.watch(tls_context=context, username="launch-1", password="CHANGE-ME")
    rig.background((radio := Radio(shore.port)).run())
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    bridge = re.search(r"```text\n(connection .*?)```", manual, re.S)[1].replace(
        "/etc/mosquitto/shore-ca.pem", "ca.pem"
    )
    aboard = Mosquitto(
        rig, "allow_anonymous true\n" + bridge.replace("shore.example.org:8883", f"127.0.0.1:{radio.port}")
    )
    await rig.sail(aboard.start().table, name="launch-1")
    await until(lambda: len(ages_s(shore, "launch-1")) > 5)
    radio.cut = True
    await asyncio.sleep(16)
    radio.cut, since = False, time.monotonic()
    await until(lambda: len(shore.fixes(since, "launch-1")) > 10)
    assert max(ages_s(shore, "launch-1")) < 5


async def test_a_ca_made_by_mosquittos_recipe_with_python_313s_strictness(rig):
    def openssl(words):
        subprocess.run([program("openssl"), *words.split()], cwd=rig.folder, check=True, capture_output=True)

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    openssl(f"req -new -x509 -days 2 -extensions v3_ca {key} -keyout ca.key -out ca.crt -subj /CN=ours")
    openssl(f"req -new {key} -keyout server.key -out server.csr -subj /CN=localhost")
    openssl("x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2")
    strict = """import ssl
usual = ssl.create_default_context
def strict(**how):
    context = usual(**how)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    return context
ssl.create_default_context = strict"""
    broker = Mosquitto(rig, "allow_anonymous true\ncertfile server.crt\nkeyfile server.key").start()
    await rig.sail(f'[mqtt]\nurl = "mqtts://localhost:{broker.port}"\nca_file = "ca.crt"', strict)
    await until(lambda: f"{broker.port}): connected" in rig.log())
