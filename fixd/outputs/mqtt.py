"""Fixes, alarms and monitor corrections over MQTT."""

import asyncio
import logging
import os
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import aiomqtt
import msgspec

from fixd.links.address import host_and_port
from fixd.links.health import Health
from fixd.navigation.monitor import MAX_MESSAGE_BYTES
from fixd.outputs.broker import Broker
from fixd.records import Fix

RETRY_S = 0.5
ANSWER_S = 3.0
FRESH_S = 1.0  # a fix that has waited longer than this is never sent
CONFIRM_S = 0.25

_QUIET = logging.getLogger("fixd.mqtt")  # the library's own log repeats itself at every retry
_QUIET.setLevel(logging.CRITICAL)


class MqttOutput:
    """``follow`` is a monitor's id, whose messages go to ``on_corrections``."""

    def __init__(self, broker: Broker, vessel: str, follow: str | None, on_corrections: Callable[[str], None]) -> None:
        self.broker, self.vessel, self.follow, self.on_corrections = broker, vessel, follow, on_corrections
        scheme = "mqtts" if broker.tls else "mqtt"
        self.health = Health("mqtt", "output", f"{scheme}://{host_and_port(broker.host, broker.port)}")
        self._waiting: deque[tuple[float, str, object]] = deque(maxlen=64)
        self._alarms: tuple[str, ...] = ()
        self._announce = True
        self._wake = asyncio.Event()

    def _topic(self, leaf: str) -> str:
        return f"fixd/{self.vessel}/{leaf}"

    def publish(self, fix: Fix) -> None:
        self._alarms = fix.alarms
        self.offer("fix", fix)

    def offer(self, leaf: str, message: object) -> None:
        if not self.health.report.up:
            return
        self.health.report.dropped += len(self._waiting) == self._waiting.maxlen
        self._waiting.append((time.monotonic(), leaf, message))
        self._wake.set()

    async def run(self) -> None:
        while True:
            try:
                await self._session()
            except aiomqtt.MqttError as error:
                self.health.fail(str(error).replace("Operation timed out", "the broker doesn't answer"))
            await asyncio.sleep(RETRY_S)

    async def _session(self) -> None:
        broker = self.broker
        # A client that is used again delivers what it had queued, so each connection has a new one.
        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            identifier=f"fixd-{os.urandom(6).hex()}",
            will=aiomqtt.Will(self._topic("status"), "offline", qos=1, retain=True),
            keepalive=5,
            timeout=ANSWER_S,
            max_queued_incoming_messages=100,
            logger=_QUIET,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        try:
            async with client:
                tasks = [asyncio.create_task(job) for job in (self._send(client), self._listen(client))]
                try:
                    for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                        _abort(client)
                        task.result()
                except asyncio.CancelledError:
                    tasks[0].cancel()
                    try:  # a clean exit sends no will
                        await client.publish(self._topic("status"), "offline", qos=1, retain=True, timeout=1)
                    except aiomqtt.MqttError:
                        _abort(client)
                    raise
                finally:
                    for task in tasks:
                        task.cancel()
                    await asyncio.gather(*tasks, return_exceptions=True)
        finally:
            _abort(client)
            if (task := asyncio.current_task()) and task.cancelling():  # type: ignore[assignment]
                raise asyncio.CancelledError  # leaving the client may have raised something else in its place

    async def _send(self, client: aiomqtt.Client) -> None:
        alarms, confirmed, self._announce = None, 0.0, True
        self._waiting.clear()
        self.health.work("connected")
        while True:
            self._wake.clear()
            if self._announce:
                self._announce = False
                await client.publish(self._topic("status"), "online", qos=1, retain=True)
            if alarms != self._alarms:
                alarms = self._alarms
                await client.publish(self._topic("alarms"), msgspec.json.encode(alarms), qos=1, retain=True)
            if not self._waiting:
                await self._wake.wait()
                continue
            if time.monotonic() - confirmed > CONFIRM_S:
                # A frozen broker's socket takes fixes silently, and it passes them on when it thaws. So ask it
                # something first; leaving a topic that was never joined is a question that nobody else sees.
                await client.unsubscribe(self._topic("-"))
                confirmed = time.monotonic()
            made, leaf, message = self._waiting.popleft()
            if time.monotonic() - made > FRESH_S:
                self.health.report.dropped += 1
                continue
            await client.publish(self._topic(leaf), msgspec.json.encode(message))
            self.health.report.lines += 1

    async def _listen(self, client: aiomqtt.Client) -> None:
        # The will of an earlier connection can land after this one has said online.
        await client.subscribe(self._topic("status"))
        if self.follow:
            await client.subscribe(f"fixd/{self.follow}/corrections")
        async for message in client.messages:
            payload = message.payload if isinstance(message.payload, bytes) else b""
            if message.topic.value != self._topic("status"):
                self.on_corrections(payload[: MAX_MESSAGE_BYTES + 1].decode("utf-8", "replace"))
            elif payload == b"offline" and not message.retain:
                self._announce = True
                self._wake.set()
            await asyncio.sleep(0)


def _abort(client: aiomqtt.Client) -> None:
    """Drop the connection and all that is unsent. aiomqtt leaves the socket open when the broker doesn't answer."""
    sock = client._client.socket()
    if isinstance(sock, socket.socket):
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            socket.socket.shutdown(sock, socket.SHUT_RD)  # paho then meets the end, and closes it
