"""Puts a copy of the RO-Crate 1.1 context in roc-validator's HTTP cache, for its offline mode.

Usage: seed_context.py CONTEXT CACHE
"""

import io
import sys
from pathlib import Path
from typing import Any

from requests import PreparedRequest, Response
from requests.adapters import HTTPAdapter
from requests_cache import CachedSession
from urllib3 import HTTPResponse

URL = "https://w3id.org/ro/crate/1.1/context"


class FromFile(HTTPAdapter):
    """Answers every request with one file, and opens no connection."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def send(self, request: PreparedRequest, *_: Any, **__: Any) -> Response:
        raw = HTTPResponse(
            io.BytesIO(self.path.read_bytes()),
            headers={"Content-Type": "application/ld+json"},
            status=200,
            preload_content=False,
            request_url=URL,
        )
        return self.build_response(request, raw)


if __name__ == "__main__":
    with CachedSession(sys.argv[2], backend="sqlite") as session:
        session.mount("https://", FromFile(Path(sys.argv[1])))
        session.get(URL).raise_for_status()
