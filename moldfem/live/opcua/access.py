"""Sets up an OPC UA client: the server's address, the login and the security policy."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from moldfem.errors import InputError, listing, quoted

PASSWORD_VARIABLE = "MOLDFEM_OPC_PASSWORD"
KEY_PASSWORD_VARIABLE = "MOLDFEM_OPC_KEY_PASSWORD"
_DEFAULT_PORT = 4840
_TIMEOUT = 15.0  # s for a reply; a PLC answers only when its control program leaves time
POLICIES = ("Basic256Sha256", "Aes256Sha256RsaPss", "Aes128Sha256RsaOaep")  # the preferred first


class ConnectionRejected(Exception):
    """The login, a certificate or the security policy was rejected, so a retry will not help."""


@dataclass(frozen=True)
class OpcOptions:
    """The options of an OPC UA connection. Passwords come from environment variables."""

    interval: float = 1.0  # s between frames
    user: str | None = None
    certificate: Path | None = None
    key: Path | None = None
    server_certificate: Path | None = None


def with_port(url: str) -> str:
    """Check an OPC UA address, and return it with the default port if it has none."""
    if "@" in url:
        raise InputError(
            "the address holds a user name or password. Give --opc-user, and set "
            f"{PASSWORD_VARIABLE}."
        )
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.hostname and parts.port != 0:
            host = parts.netloc if parts.port else f"{parts.netloc.rstrip(':')}:{_DEFAULT_PORT}"
            return parts._replace(netloc=host).geturl()
    raise InputError(f"{quoted(url)} is not an OPC UA address. Write it as opc.tcp://HOST:PORT.")


def require_asyncua() -> None:
    if not find_spec("asyncua"):
        raise InputError(
            'OPC UA needs asyncua. In moldfem\'s source folder, run: pip install ".[opcua]"'
        )


def check_files(access: OpcOptions) -> None:
    files = (access.certificate, access.key, access.server_certificate)
    if any(files) and not (access.certificate and access.key):
        raise InputError(
            "a secure connection needs both --opc-certificate and --opc-key. Give both."
        )
    for path in filter(None, files):
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")


def check_access(access: OpcOptions) -> None:
    """Raise `InputError` if the options are incomplete or invalid."""
    if access.user and PASSWORD_VARIABLE not in os.environ:
        raise InputError(
            f"--opc-user needs a password. Set it in the environment variable {PASSWORD_VARIABLE}."
        )
    check_files(access)
    if not 0.01 <= access.interval <= 3600:
        raise InputError("--interval must be from 0.01 to 3600 seconds. Correct it.")


async def load_identity(certificate: Path | None, key: Path | None) -> tuple[Any, Any]:
    """Return moldfem's certificate and its private key."""
    from asyncua.crypto import uacrypto

    with _reading_certificates():
        loaded = await uacrypto.load_certificate(certificate)
        private = await uacrypto.load_private_key(key, os.environ.get(KEY_PASSWORD_VARIABLE))
    if loaded.public_key() != private.public_key():
        raise InputError("--opc-key does not belong to --opc-certificate. Give the matching key.")
    return loaded, private


@contextmanager
def _reading_certificates() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OSError):
        raise InputError(
            "a certificate or the key cannot be read. Give .pem or .der files, and for an "
            f"encrypted key set {KEY_PASSWORD_VARIABLE}."
        ) from None


def application_uri(certificate: Any) -> str | None:
    """Return the URI in a certificate. The other side requires its owner to use the same one."""
    from cryptography import x509

    with suppress(x509.ExtensionNotFound, IndexError):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    return None


def _choose_policy(endpoints: list[Any], pinned: bytes | None) -> Any:
    """Return the preferred security policy among those that the server offers with encryption."""
    from asyncua.crypto import security_policies

    offered = {
        endpoint.SecurityPolicyUri: endpoint
        for endpoint in endpoints
        if endpoint.SecurityMode.name == "SignAndEncrypt"
    }
    for name in POLICIES:
        policy = getattr(security_policies, f"SecurityPolicy{name}")
        if endpoint := offered.get(policy.URI):
            if pinned and not endpoint.ServerCertificate.startswith(pinned):  # it may be a chain
                raise ConnectionRejected("its certificate is not that of --opc-server-certificate")
            return policy
    names = [uri.rpartition("#")[2] for uri in offered]
    raise ConnectionRejected(
        f"no common security policy: the server offers {listing(names) or 'none'}, and moldfem "
        f"supports {listing(POLICIES)}"
    )


async def _set_up_security(client: Any, access: OpcOptions) -> None:
    from asyncua import ua
    from asyncua.crypto import uacrypto
    from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

    (certificate, _), pinned = await load_identity(access.certificate, access.key), None
    if access.server_certificate:
        with _reading_certificates():
            pinned = await uacrypto.load_certificate(access.server_certificate)
            pinned = uacrypto.der_from_x509(pinned)
    client.application_uri = application_uri(certificate) or client.application_uri
    policy = SecurityPolicyBasic256Sha256
    with suppress(ua.UaStatusCodeError):  # some servers list endpoints only when encrypted
        policy = _choose_policy(await client.connect_and_get_server_endpoints(), pinned)
    await client.set_security(
        policy,
        access.certificate,
        access.key,
        private_key_password=os.environ.get(KEY_PASSWORD_VARIABLE),
        server_certificate=access.server_certificate,
    )


async def _sends_plaintext_password(client: Any) -> bool:
    """Return whether the password would be sent unencrypted.

    Even on an unencrypted channel, the server may ask for the password to be encrypted.
    """
    endpoints = await client.connect_and_get_server_endpoints()
    plain = [endpoint for endpoint in endpoints if endpoint.SecurityMode.name == "None_"]
    tokens = [
        token
        for endpoint in plain[:1]
        for token in endpoint.UserIdentityTokens
        if token.TokenType.name == "UserName"
    ]
    policy = tokens[0].SecurityPolicyUri if tokens else None
    return bool(plain) and (policy or "#None").endswith("#None")


async def make_client(url: str, access: OpcOptions) -> tuple[Any, bool]:
    """Return a client that is not connected yet, and whether it would send a plaintext password."""
    from asyncua import Client

    # The watchdog closes the connection if one of its reads takes longer than its interval.
    client = Client(url, timeout=_TIMEOUT, watchdog_intervall=_TIMEOUT)
    if access.user:
        client.set_user(access.user)
        client.set_password(os.environ[PASSWORD_VARIABLE])
    if access.certificate:
        await _set_up_security(client, access)
        return client, False
    return client, bool(access.user) and await _sends_plaintext_password(client)
