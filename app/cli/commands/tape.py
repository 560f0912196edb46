"""`wavepipe tape`."""

import click

from ..tape import bouncing, editing, rolling


@click.group()
def command() -> None:
    """Record a song track by track, in a project folder."""


command.add_command(rolling.record)
command.add_command(rolling.play)
command.add_command(rolling.calibrate)
command.add_command(editing.import_)
command.add_command(editing.list_)
command.add_command(editing.set_)
command.add_command(editing.remove)
command.add_command(bouncing.bounce)
