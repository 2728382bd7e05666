"""moto's S3 server on loopback, with dummy credentials, behind rules that a test can set."""

import logging
import os
import threading
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import parse_qs

import boto3
import pytest
import s3fs
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

SECRETS = {"AWS_ACCESS_KEY_ID": "dummy-key-id", "AWS_SECRET_ACCESS_KEY": "dummy-secret"}
DENIED = ("403 Forbidden", "AccessDenied", "Access Denied")


@contextmanager
def s3_server():
    """`rule(request)` may return (status, code, message) to refuse. With `hides`, absent is 403.

    `sent` counts the bytes of the answers.
    """
    state, moto = (
        SimpleNamespace(rule=None, hides=False, sent=0),
        DomainDispatcherApplication(create_backend_app),
    )

    def application(environ, respond):
        query = parse_qs(environ["QUERY_STRING"])
        request = SimpleNamespace(
            method=environ["REQUEST_METHOD"],
            path=environ["PATH_INFO"].rstrip("/") + "".join(f"/{one}" for one in query.get("prefix", ())),
            lists="list-type" in query,
            signed="HTTP_AUTHORIZATION" in environ,
            conditional="HTTP_IF_NONE_MATCH" in environ,
        )
        if not (refusal := state.rule and state.rule(request)):
            environ.setdefault(
                "HTTP_AUTHORIZATION", "AWS4-HMAC-SHA256 Credential=a/b/us-east-1/s3/aws4_request"
            )
            answer = []
            body = list(moto(environ, lambda *given: answer.extend(given)))
            if not (state.hides and answer[0].startswith("404")):
                respond(*answer)
                state.sent += sum(map(len, body))
                return body
        else:
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
        status, code, message = refusal or DENIED
        respond(status, [("Content-Type", "application/xml")])
        body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()
        return [] if request.method == "HEAD" else [body]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    running = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=running.serve_forever, daemon=True).start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{running.port}",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_MAX_ATTEMPTS": "1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patched:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patched.delenv(name)
        for name, value in (SECRETS | settings).items():
            patched.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        state.port, state.client = running.port, boto3.client("s3")
        state.files = s3fs.S3FileSystem(use_listings_cache=False)
        state.client.create_bucket(Bucket="radar")
        yield state
    s3fs.S3FileSystem.clear_instance_cache()
    running.shutdown()
