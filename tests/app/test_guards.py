"""The server answers only its own machine, and says in one line why it cannot start."""

import http.client
import json
import socket
import sys

import pytest
from click.testing import CliRunner
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from bayespv.app.server import listen
from bayespv.cli import main


def ask(server, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    response.read()
    connection.close()
    return response


def greeting(server, host, origin):
    """Open the server's websocket under these headers; the connection is always to 127.0.0.1."""
    with (
        socket.create_connection(("127.0.0.1", server.port)) as own,
        connect(f"ws://{host}/websocket/", sock=own, origin=origin, open_timeout=60) as line,
    ):
        return json.loads(line.recv(60))


def test_it_listens_on_the_loopback_address_alone():
    with listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_its_own_names_are_answered(server, name):
    host = f"{name}:{server.port}"
    response = ask(server, Host=host, Origin=f"http://{host}")
    assert response.status == 200
    assert "default-src 'self'" in response.getheader("Content-Security-Policy")
    assert "config" in greeting(server, host, f"http://{host}")


@pytest.mark.parametrize("name", ["other.invalid", "localhost.invalid", "127.0.0.1.invalid"])
def test_a_foreign_host_is_refused(server, name):
    host = f"{name}:{server.port}"
    assert ask(server, Host=host).status == 403
    with pytest.raises(InvalidStatus, match="403"):
        greeting(server, host, f"http://{host}")


@pytest.mark.parametrize("origin", ["http://other.invalid", "null", "http://127.0.0.1:1"])
def test_a_foreign_origin_is_refused(server, origin):
    assert ask(server, Origin=origin).status == 403
    with pytest.raises(InvalidStatus, match="403"):
        greeting(server, f"127.0.0.1:{server.port}", origin)


def test_only_the_pages_own_files_are_served(server):
    assert ask(server, "/app.css").status == 200
    assert ask(server, "/../server.py").status == 404
    assert ask(server, "/session/1/upload/1", "POST").status == 405


def test_a_port_in_use_gets_one_line():
    with listen(0) as taken:
        port = taken.getsockname()[1]
        result = CliRunner().invoke(main, ["app", "--port", str(port), "--no-browser"])
    assert result.exit_code == 2
    assert result.output == f"Error: Port {port} is in use. Choose another with --port.\n"


def test_a_missing_extra_gets_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    result = CliRunner().invoke(main, ["app", "--no-browser"])
    assert result.exit_code == 2
    assert result.output == "Error: The page needs Shiny: pip install 'bayespv[app]'.\n"
