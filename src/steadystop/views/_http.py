"""The live report, JSON and Prometheus metrics, over read-only HTTP."""

import ipaddress
import json
import math
import re
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Generic, TypeVar
from urllib.parse import urlsplit

from steadystop._errors import InputError
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.views._figures import figures
from steadystop.views._progress import REST
from steadystop.views._prometheus import exposition
from steadystop.views._report import POLL_SECONDS, page

MAX_CONNECTIONS = 32
LIVE_PICTURES = 6
_T = TypeVar("_T")


class Cached(Generic[_T]):
    """Makes a value when asked, but so seldom that any number of requests cost little CPU."""

    def __init__(self, make: Callable[[], _T]) -> None:
        self._make = make
        self._lock = threading.Lock()
        self._expires = -math.inf

    def __call__(self) -> _T:
        with self._lock:
            if time.monotonic() >= self._expires:
                cpu_start = time.thread_time()
                wall_start = time.monotonic()
                self._value = self._make()
                cpu = time.thread_time() - cpu_start
                wall = time.monotonic() - wall_start
                # On a crowded machine, the wall clock tells the simulation's loss better.
                self._expires = time.monotonic() + max(REST * cpu, REST * wall / 2, 0.5)
            return self._value


class Site(ThreadingTCPServer):
    """Listens from construction on, so that a busy port is refused before the run starts."""

    allow_reuse_address = sys.platform != "win32"  # there it would share a busy port
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, address: str, look: Callable[[], RunSnapshot]) -> None:
        host, port = _split(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"--http cannot listen on {address}: {cause}") from None
        bound, port = self.socket.getsockname()[:2]
        url_host = f"[{bound}]" if ":" in bound else bound
        self.url = f"http://{url_host}:{port}/"
        self.local = _is_loopback(bound)
        self.host = host.lower()
        self.done = False
        self.polled = -math.inf  # when an open page last asked for news
        self.told = threading.Event()  # that an open page has been sent the final report
        self._slots = threading.BoundedSemaphore(MAX_CONNECTIONS)
        self.routes = _routes(look, lambda: figures(look(), LIVE_PICTURES))
        threading.Thread(target=self.serve_forever, args=[0.1], name="http", daemon=True).start()

    def finish(self, snapshot: RunSnapshot) -> None:
        """If a page is open, stay until it has the final report."""
        self.routes = _routes(lambda: snapshot, lambda: figures(snapshot, LIVE_PICTURES))
        self.done = True
        if time.monotonic() - self.polled < 2 * POLL_SECONDS:
            _, make_report = self.routes["/"]
            make_report()  # Drawing it now keeps that time out of the wait below.
            self.told.wait(POLL_SECONDS + 1)

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def process_request(self, request: Any, client_address: Any) -> None:
        if self._slots.acquire(blocking=False):
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)
        time.sleep(0.1)  # even a cached answer takes the interpreter from the simulation

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):  # the browser has gone
                self.finish_request(request, client_address)
        finally:
            self.shutdown_request(request)
            self._slots.release()


class _Handler(BaseHTTPRequestHandler):
    """Any method but GET and HEAD gets the base class's refusal."""

    server: Site
    timeout = 10

    def do_GET(self) -> None:
        site = self.server
        done = site.done  # If the run ends while we answer, this answer is not the final one.
        path, _, query = self.path.partition("?")
        if not self._host_allowed():
            self.send_error(HTTPStatus.FORBIDDEN, "Ask for this page as localhost")
        elif path not in site.routes:
            self.send_error(HTTPStatus.NOT_FOUND, explain=f"There are {', '.join(site.routes)}")
        elif query == "poll":
            site.polled = math.inf  # drawing may take long, and the page is open all the while
            try:
                self._send(*site.routes[path])
            finally:
                site.polled = time.monotonic()
            if done:
                site.told.set()
        else:
            self._send(*site.routes[path])

    do_HEAD = do_GET

    def _host_allowed(self) -> bool:
        """A foreign name on loopback is some web page's attempt to read us by DNS rebinding."""
        try:
            host = urlsplit(f"//{self.headers.get('Host', 'localhost')}").hostname or ""
        except ValueError:
            return False
        return not self.server.local or host == self.server.host or _is_loopback(host)

    def _send(self, kind: str, make: Callable[[], bytes]) -> None:
        body = make()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not news."""


def _routes(
    look: Callable[[], RunSnapshot], draw: Callable[[], dict[str, str]]
) -> dict[str, tuple[str, Callable[[], bytes]]]:
    """For each path, its content type and a function that gives its body."""
    snapshot = Cached(look)
    drawn = Cached(draw)
    html = Cached(lambda: page(snapshot(), drawn()).encode())

    def report() -> bytes:
        # The pictures are drawn first. If their cost counted toward the page's, the table would
        # be renewed as seldom as they are.
        drawn()
        return html()

    return {
        "/": ("text/html; charset=utf-8", report),
        "/results.json": (
            "application/json",
            Cached(lambda: json.dumps(snapshot().to_dict(), allow_nan=False).encode()),
        ),
        "/metrics": (
            "text/plain; version=0.0.4; charset=utf-8",
            Cached(lambda: exposition(snapshot())),
        ),
    }


def _split(address: str) -> tuple[str, int]:
    pattern = r"(?:(?P<name>[^\s:/\[\]]*):|\[(?P<ipv6>[^\s/]+)\]:)?(?P<port>[0-9]{1,5})"
    match = re.fullmatch(pattern, address)
    if not match or int(match["port"]) > 65535:
        raise InputError(f"--http takes PORT or HOST:PORT, such as 8000, not {address!r}")
    host = match["name"] or match["ipv6"]
    return host or "127.0.0.1", int(match["port"])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
