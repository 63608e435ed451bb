"""The command that opens the page."""

from importlib.util import find_spec

import click

from bayespv.cli.help import option
from bayespv.support.errors import InputError


@click.command("app", short_help="Open a page that needs no code.")
@option(
    "Options",
    "--port",
    type=click.IntRange(0, 65535),
    default=8642,
    show_default=True,
    help="On 127.0.0.1; 0 takes any free one.",
)
@click.option("--no-browser", is_flag=True, help="Print the address, and open nothing.")
def app_command(port: int, no_browser: bool) -> None:
    """Open a page in the browser that leads from a file to a report.

    The page is served to this machine alone, and no data leave it.
    """
    if find_spec("shiny") is None:
        raise InputError("The page needs Shiny: pip install 'bayespv[app]'.")
    from bayespv.app.server import serve

    serve(port, browser=not no_browser)
