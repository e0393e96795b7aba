"""The link for each kind of address."""

from fixd.links.link import Link
from fixd.links.serial import SerialLink
from fixd.links.tcp import TcpClient, TcpServer
from fixd.links.udp import UdpLink

LINKS: dict[str, type[Link]] = {"serial": SerialLink, "tcp": TcpClient, "tcp-server": TcpServer, "udp": UdpLink}
