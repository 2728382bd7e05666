"""Web addresses, with their query put aside so that a signature is never recorded or shown."""

import hashlib
import re

from polsar_xr.errors import InputError
from polsar_xr.storage import archive_paths, travelling

# These say who may read a file and until when, and not which file it is.
_SIGNING = re.compile(
    r"(?i)x-(amz|goog)-.*|awsaccesskeyid|googleaccessid|signature|expires|policy|key-pair-id|a-userid|"
    r"(access_)?token|sig|s[eprtv]|spr|sk\w+"
)
_TAG = re.compile(r"(?<=://)query-[0-9a-f]{12}@")
# A secret may hold "/" or "?", so a colon that starts no port counts too, if "@" follows anywhere.
_LOGIN = re.compile(r"[^/?]*@|[^/?:\[]*:(?!\d+[/?]).*@", re.DOTALL)


def is_web(url: str) -> bool:
    return url[:8].lower().startswith(("https://", "http://"))


def holds_login(url: str) -> bool:
    return bool(_LOGIN.match(url.partition("://")[2]))


def without_query(text: str) -> str:
    """The rest of a query may choose the file, so a digest of it stands before the host."""
    address, _, query = text.partition("?")
    protocol, _, rest = address.partition("://")
    host = shown(f"://{rest}")[3:].partition("/")[0]
    if holds_login(shown(text)) or not host:
        raise InputError("A web address needs a host, and must not hold a login. Put that in ~/.netrc.")
    query = query.partition("#")[0]
    if choosing := [one for one in query.split("&") if one and not _SIGNING.fullmatch(one.partition("=")[0])]:
        rest = f"query-{hashlib.sha256(ascii(choosing).encode()).hexdigest()[:12]}@{rest}"
    steps = re.sub("!(?!/|$)", "%21", rest.rstrip("/")).split("/")
    url = f"{protocol.lower()}://{'/'.join(steps)}"
    if query:
        # The path may go on inside an archive, and the query is then the archive's.
        for end in range(2, len(steps) + 1):
            last = steps[end - 1]
            if end == len(steps) or last.endswith(archive_paths.MARK) or archive_paths.is_archive_name(last):
                travelling.QUERIES[f"{protocol.lower()}://{'/'.join(steps[:end])}".removesuffix("!")] = query
    return url


def shown(url: str) -> str:
    return _TAG.sub("", url, count=1)
