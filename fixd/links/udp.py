"""UDP: an input listens at its address, and an output sends to it."""

import asyncio
import socket
import struct
from ipaddress import IPv4Address, ip_address
from typing import Any

from fixd.links.link import READ_BYTES, Link


class UdpLink(Link):
    _sock: socket.socket | None = None
    _target: Any = None

    def _interface(self) -> bytes:
        """The end of Linux's ip_mreqn: an address, or else an index."""
        name = self.address.interface or "0.0.0.0"
        try:
            return struct.pack("4si", IPv4Address(name).packed, 0)
        except ValueError:
            if name not in (known for _, known in socket.if_nameindex()):
                raise OSError(f"there is no network interface {name!r}") from None
            return struct.pack("4si", bytes(4), socket.if_nametoindex(name))

    def _configure(self, sock: socket.socket) -> None:
        address, four = self.address, sock.family == socket.AF_INET
        group = four and ip_address(self._target[0]).is_multicast
        if self.reader:
            for option in (socket.SO_REUSEADDR, socket.SO_REUSEPORT):  # a plotter may listen to the same broadcast
                sock.setsockopt(socket.SOL_SOCKET, option, 1)
            sock.bind(self._target)
        else:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if group:
            option = socket.IP_ADD_MEMBERSHIP if self.reader else socket.IP_MULTICAST_IF
            sock.setsockopt(socket.IPPROTO_IP, option, socket.inet_aton(self._target[0]) + self._interface())
        elif address.interface and any(self._interface()[4:]):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, address.interface.encode())
        elif address.interface and not self.reader:
            sock.bind((address.interface, 0))
        if address.ttl is not None and four:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL if group else socket.IP_TTL, address.ttl)
        elif address.ttl is not None:
            for option in (socket.IPV6_MULTICAST_HOPS, socket.IPV6_UNICAST_HOPS):
                sock.setsockopt(socket.IPPROTO_IPV6, option, address.ttl)

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(self.address.place, self.address.port, type=socket.SOCK_DGRAM)
        family, kind, protocol, _, self._target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with socket.socket(family, kind, protocol) as sock:
            sock.setblocking(False)
            self._configure(sock)
            if self.reader:
                self.reader.opened()
                loop.add_reader(sock, self._read, sock)
            self.health.work("listening" if self.reader else "sending")
            self._sock = sock
            try:
                await loop.create_future()
            finally:
                self._sock = None
                loop.remove_reader(sock)

    def _read(self, sock: socket.socket) -> None:
        try:
            data, sender = sock.recvfrom(READ_BYTES)
        except OSError:
            return
        if self.reader:
            self.reader.datagram(data, sender)

    def send(self, data: bytes) -> None:
        if self._sock:
            try:
                self._sock.sendto(data, self._target)
                self.health.work("sending")
            except OSError as error:
                self.health.fail(self.explain(error))
