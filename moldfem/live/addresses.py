"""What the servers and clients need to know about a host."""

from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address


def as_ip_address(host: str | None) -> IPv4Address | IPv6Address | None:
    """Return `host` as an IP address, or None if it is a name other than localhost."""
    with suppress(ValueError):
        return ip_address("127.0.0.1" if host == "localhost" else host or "")
    return None


def is_loopback(host: str) -> bool:
    return (address := as_ip_address(host)) is not None and address.is_loopback


def host_and_port(host: str, port: int) -> str:
    """Return them as a URL has them."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
