"""The commands of the four companion methods."""

import typer


def register(app: typer.Typer) -> None:
    """Add the commands to the command line."""
