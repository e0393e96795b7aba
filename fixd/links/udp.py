"""UDP: an input listens at its address, and an output sends to it."""

import asyncio
import socket
from ipaddress import ip_address
from typing import Any

from fixd.links.link import READ_BYTES, Link


class UdpLink(Link):
    _sock: socket.socket | None = None
    _target: Any = None

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(self.address.place, self.address.port, type=socket.SOCK_DGRAM)
        family, kind, protocol, _, self._target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with socket.socket(family, kind, protocol) as sock:
            sock.setblocking(False)
            if self.reader:
                sock.bind(self._target)
                if family == socket.AF_INET and ip_address(self._target[0]).is_multicast:
                    group = socket.inet_aton(self._target[0]) + bytes(4)
                    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
                loop.add_reader(sock, self._read, sock)
            else:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self.health.work("listening" if self.reader else "sending")
            self._sock = sock
            try:
                await loop.create_future()
            finally:
                self._sock = None
                loop.remove_reader(sock)

    def _read(self, sock: socket.socket) -> None:
        try:
            data = sock.recv(READ_BYTES)
        except OSError:
            return
        if self.reader:
            self.reader.datagram(data)

    def send(self, data: bytes) -> None:
        if self._sock:
            try:
                self._sock.sendto(data, self._target)
                self.health.work("sending")
            except OSError as error:
                self.health.fail(self.explain(error))
