"""The commands of the four companion methods."""

import typer

from chestspot.cli import expiration, obstruction, post_apnea, snore_bands


def register(app: typer.Typer) -> None:
    """Add the commands to the command line."""
    app.command()(snore_bands.snore_bands)
    app.add_typer(post_apnea.app, name="post-apnea")
    app.add_typer(obstruction.app, name="obstruction")
    app.add_typer(expiration.app, name="expiration")
