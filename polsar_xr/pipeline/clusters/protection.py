"""Closing a cluster to others, since whoever reaches an open scheduler can run code as its user."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from distributed.security import Security

from polsar_xr.errors import InputError
from polsar_xr.pipeline.settings import checked_value

LOOPBACK = "127.0.0.1:0"
_ADDRESSES = ("host", "contact_address")


def with_private_dashboard(options: object, where: str) -> dict[str, Any]:
    """A scheduler's or worker's options. Its web pages ask for no credentials, so they go on loopback."""
    given = checked_value(options or {}, dict[str, Any], where)
    return given | {"dashboard_address": given.get("dashboard_address") or LOOPBACK}


def is_closed(arguments: Mapping[str, Any]) -> bool:
    """Unless the description says `security: false`, or names a protocol that has no certificates."""
    security = checked_value(arguments.get("security"), bool | None, "options.security")
    others = sorted(_named_protocols(arguments) - {"tls"})
    if security and others:
        raise InputError(f"'security: true' needs TLS, but the protocol is {others[0]}. Remove one of them.")
    return security is not False and not others


def security_of(certificate: str, key: str) -> Security:
    """One self-signed certificate for all roles. Each of the two is a path, or the text itself."""
    files: dict[str, Any] = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": key}
    return Security(require_encryption=True, **files)


def _named_protocols(arguments: Mapping[str, Any]) -> set[str]:
    parts = [arguments, arguments.get("scheduler_options", {}), arguments.get("worker_options", {})]
    named = [str(part["protocol"]) for part in parts if part.get("protocol")]
    named += [str(part[key]) for part in parts for key in _ADDRESSES if "://" in str(part.get(key))]
    words = " ".join(arguments.get("worker_extra_args", ())).replace("=", " ").split()
    named += [value for flag, value in pairwise(words) if flag == "--protocol"]
    return {name.partition("://")[0] for name in named}
