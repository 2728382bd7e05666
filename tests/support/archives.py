"""Packing folders without the package, and a web server on loopback."""

import datetime
import hashlib
import ipaddress
import re
import ssl
import tarfile
import threading
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.polsarpro_files import write_s2
from tests.support.scenes import random_channels

# Each channel is over the size that is kept in memory.
LARGE = (300, 500)


def large_s2(folder, seed=0):
    return write_s2(folder, random_channels(LARGE, seed))


def pack(folder, archive, top="", method=zipfile.ZIP_DEFLATED):
    files = {top + one.relative_to(folder).as_posix(): one for one in sorted(folder.rglob("*"))}
    if archive.suffix == ".zip":
        with zipfile.ZipFile(archive, "w", method, compresslevel=1) as opened:
            for name, file in files.items():
                opened.write(file, name)
        return archive
    with tarfile.open(archive, f"w:{archive.suffix[1:].replace('tar', '').replace('tgz', 'gz')}") as opened:
        for name, file in files.items():
            opened.add(file, name, recursive=False)
    return archive


def cached(cache, section="unpacked"):
    return sorted(one.name for one in cache.glob(f"{section}/*/*") if one.is_file())


def write_certificate(path):
    """A key and a certificate for 127.0.0.1, in one file."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(1)
    hosts = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(
        private + builder.add_extension(hosts, False).sign(key, hashes.SHA256()).public_bytes(pem)
    )
    return path


@contextmanager
def web_server(folder, certificate=None):
    """`rule(request)` may return (status, headers, body) to answer in the file's place."""
    state = SimpleNamespace(rule=None, ranges=True, versions=True, lengths=True, cut=0, sent=0, whole=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = (state.rule and state.rule(self)) or self.file()
            self.send_response(status)
            for header in (headers | ({"Content-Length": len(body)} if state.lengths else {})).items():
                self.send_header(*header)
            self.end_headers()
            if state.cut and len(body) > 100_000:
                state.cut, body = state.cut - 1, body[:90_000]
            state.sent += len(body)
            with suppress(OSError):
                self.wfile.write(body)

        def file(self):
            if not (file := folder / unquote(self.path.partition("?")[0][1:])).is_file():
                return 404, {}, b""
            content, mark = file.read_bytes(), hashlib.sha256(b"%d" % file.stat().st_mtime_ns).hexdigest()
            headers = {"ETag": f'"{mark}"'} if state.versions else {}
            state.whole += "Range" not in self.headers
            if not (state.ranges and "Range" in self.headers):
                return 200, headers, content
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            if not (part := content[first : last + 1]):
                return 416, headers, b""
            return (
                206,
                headers | {"Content-Range": f"bytes {first}-{first + len(part) - 1}/{len(content)}"},
                part,
            )

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}"
        try:
            yield state
        finally:
            server.shutdown()
