"""Why a broker turns fixd away. MQTT 3.1.1 lets it hang up or say nothing, but in MQTT 5 it must give its reasons."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from fixd.outputs.broker import Broker

PATIENCE_S = 6.0


@dataclass
class Terms:
    """What a broker allows."""

    retain: bool = True
    qos: int = 1
    refusal: str = ""


def ask(broker: Broker, trial: tuple[str, str] | None = None) -> Terms | None:
    """It blocks. ``trial`` is a topic and a message to try. None if the broker doesn't say."""
    client, terms, done = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5), Terms(), list[Terms]()

    def connected(client: Client, data: Any, flags: Any, code: Any, properties: Any) -> None:
        terms.retain = bool(getattr(properties, "RetainAvailable", True))
        terms.qos = min(getattr(properties, "MaximumQoS", 1), 1)
        if code.is_failure and "protocol" not in str(code):
            terms.refusal = f"the broker refuses the connection: {code}"
        if trial and terms.qos and not code.is_failure:
            client.publish(*trial, qos=1)
        else:
            done.append(terms)

    def published(client: Client, data: Any, number: int, code: Any, properties: Any) -> None:
        assert trial
        terms.refusal = f"the broker refuses {trial[0]}: {code}. Check its ACL" if code.is_failure else ""
        done.append(terms)

    client.on_connect, client.on_publish = connected, published
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)
    with suppress(OSError, ValueError):
        deadline = time.monotonic() + PATIENCE_S
        client.connect(broker.host, broker.port, keepalive=5)
        while not done and time.monotonic() < deadline and not client.loop(0.1):
            pass
        client.disconnect()
    return done[0] if done else None
