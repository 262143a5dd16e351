"""Sets up an OPC UA client: the server's address, the login and the security policy."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from moldfem.errors import InputError, listing, quoted

PASSWORD_VARIABLE = "MOLDFEM_OPC_PASSWORD"
KEY_PASSWORD_VARIABLE = "MOLDFEM_OPC_KEY_PASSWORD"
_DEFAULT_PORT = 4840
_TIMEOUT = 15.0  # s for a reply; a PLC answers only when its control program leaves time
_POLICIES = (
    "Basic256Sha256",
    "Aes256Sha256RsaPss",
    "Aes128Sha256RsaOaep",
)  # in order of preference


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


def check_access(access: OpcOptions) -> None:
    """Raise `InputError` if the options are incomplete or invalid."""
    if access.user and PASSWORD_VARIABLE not in os.environ:
        raise InputError(
            f"--opc-user needs a password. Set it in the environment variable {PASSWORD_VARIABLE}."
        )
    files = (access.certificate, access.key, access.server_certificate)
    if any(files) and not (access.certificate and access.key):
        raise InputError(
            "a secure connection needs both --opc-certificate and --opc-key. Give both."
        )
    for path in filter(None, files):
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
    if not 0.01 <= access.interval <= 3600:
        raise InputError("--interval must be from 0.01 to 3600 seconds. Correct it.")


async def _load_certificates(access: OpcOptions) -> tuple[Any, bytes | None]:
    """Return the client's certificate, and the pinned server certificate (DER) if there is one.

    The private key is loaded too, to check that it can be read.
    """
    from asyncua.crypto import uacrypto

    try:
        client_certificate = await uacrypto.load_certificate(access.certificate)
        await uacrypto.load_private_key(access.key, os.environ.get(KEY_PASSWORD_VARIABLE))
        return client_certificate, (
            uacrypto.der_from_x509(await uacrypto.load_certificate(access.server_certificate))
            if access.server_certificate
            else None
        )
    except (ValueError, TypeError, OSError):
        raise InputError(
            "a certificate or the key cannot be read. Give .pem or .der files, and for an "
            f"encrypted key set {KEY_PASSWORD_VARIABLE}."
        ) from None


def _choose_policy(endpoints: list[Any], pinned: bytes | None) -> Any:
    """Return the preferred security policy among those that the server offers with encryption."""
    from asyncua.crypto import security_policies

    offered = {
        endpoint.SecurityPolicyUri: endpoint
        for endpoint in endpoints
        if endpoint.SecurityMode.name == "SignAndEncrypt"
    }
    for name in _POLICIES:
        policy = getattr(security_policies, f"SecurityPolicy{name}")
        if endpoint := offered.get(policy.URI):
            if pinned and not endpoint.ServerCertificate.startswith(pinned):  # it may be a chain
                raise ConnectionRejected("its certificate is not that of --opc-server-certificate")
            return policy
    names = [uri.rpartition("#")[2] for uri in offered]
    raise ConnectionRejected(
        f"no common security policy: the server offers {listing(names) or 'none'}, and moldfem "
        f"supports {listing(_POLICIES)}"
    )


async def _set_up_security(client: Any, access: OpcOptions) -> None:
    from asyncua import ua
    from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
    from cryptography import x509

    certificate, pinned = await _load_certificates(access)
    # Servers require the client's application URI to match the one in its certificate.
    with suppress(x509.ExtensionNotFound, IndexError):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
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
