"""What the commands print, and the options that say how."""

import json
from collections.abc import Iterable
from typing import Any

import click

from bayespv.support import display
from bayespv.support.errors import BayesPVWarning
from bayespv.support.frames import plain
from bayespv.support.options import Group, Option, declare

_PRINTING = {
    "as_json": Option("Print JSON instead of text.", bool, flag="--json"),
    "quiet": Option("Show no progress. Warnings still show.", bool),
}
PRINTING = declare(_PRINTING, group=Group.OUTPUT)


def print_json(record: Any) -> None:
    click.echo(json.dumps(plain(record), indent=2, allow_nan=False))


def print_warnings(warnings: Iterable[BayesPVWarning]) -> None:
    if blocks := display.warning_blocks(warnings):
        click.echo("\n" + display.to_text(blocks), err=True)
