"""What the commands print, and the options that say how."""

import json
from collections.abc import Callable, Collection
from typing import Any

import click

from bayespv.support import display
from bayespv.support.frames import plain
from bayespv.support.options import Group, Option, declare

_PRINTING = {
    "as_json": Option("Print JSON instead of text.", bool, flag="--json"),
    "quiet": Option("Show no progress. Warnings still show.", bool),
}
PRINTING = declare(_PRINTING, group=Group.OUTPUT)


def print_json(record: Any) -> None:
    click.echo(json.dumps(plain(record), indent=2, allow_nan=False))


def print_result(record: Callable[[], Any], parts: Collection[Any], as_json: bool) -> None:
    """Print the JSON `record`, or else the text of each part; and then their warnings."""
    if as_json:
        print_json(record())
    else:
        click.echo(display.to_text(block for part in parts for block in part._body()))
    if blocks := display.warning_blocks(each for part in parts for each in part.warnings):
        click.echo("\n" + display.to_text(blocks), err=True)
