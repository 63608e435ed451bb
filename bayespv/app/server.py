"""Serve the page on this machine alone."""

import errno
import os
import signal
import socket
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn
from shiny import App

from bayespv.app import page
from bayespv.app.guard import Guard
from bayespv.app.sources import MAX_BYTES
from bayespv.app.work.jobs import POOL
from bayespv.support.errors import InputError

HOST = "127.0.0.1"


def application() -> Guard:
    # Shiny's tracing could be exported elsewhere, and it reads the call stack at every change.
    os.environ["SHINY_OTEL_COLLECT"] = "none"
    return Guard(App(page.layout(), page.server, static_assets=Path(__file__).with_name("www")))


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as problem:
        why = "is in use" if problem.errno == errno.EADDRINUSE else "is not open to this user"
        raise InputError(f"Port {port} {why}. Choose another with --port.") from None


def serve(port: int, *, browser: bool) -> None:
    """Serve the page until Ctrl-C; port 0 takes any free one."""
    with listen(port) as listener, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # it ends the workers too
        config = uvicorn.Config(
            application(),
            log_level="warning",
            proxy_headers=False,
            ws_max_size=MAX_BYTES * 3 // 2,  # a file travels as base 64
            ws_per_message_deflate=False,
            ws_ping_timeout=None,  # a busy or sleeping machine must not lose the user's work
            timeout_graceful_shutdown=2,
        )
        address = f"http://{HOST}:{listener.getsockname()[1]}/"
        print(f"bayespv is at {address} (press Ctrl-C to stop).", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        with POOL.running(ready=lambda: print("Ready to analyse.", flush=True)):
            uvicorn.Server(config).run(sockets=[listener])
