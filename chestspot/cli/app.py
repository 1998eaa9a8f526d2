"""All commands under one name, and how bad input ends them."""

import gc
import io
import sys
from typing import Annotated

import typer

from acquisition.errors import ChestspotError
from chestspot.cli import (
    bench,
    breath_hold,
    calibrate,
    cohorts,
    desktop,
    plot,
    recorder,
    recordings,
    review,
    scorings,
    simulation,
    training,
)
from chestspot.cli.companions import expiration, obstruction, post_apnea, snore_bands
from chestspot.cli.runtime import tune_process
from chestspot.cli.terminal import plain
from chestspot.version import __version__

app = typer.Typer(
    help="Screen for sleep apnea from chest sound and bending. "
    "A research tool, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    simulation.demo,
    desktop.desktop,
    recordings.analyze,
    review.review,
    plot.plot,
    recordings.info,
    scorings.scoring,
    scorings.compare,
    cohorts.cohort,
    training.train_detector,
    training.export_candidates,
    training.train_typing,
    recorder.devices,
    recorder.record,
    recorder.repair,
    simulation.simulate,
    snore_bands.snore_bands,
):
    app.command()(command)
app.add_typer(post_apnea.app, name="post-apnea")
app.add_typer(obstruction.app, name="obstruction")
app.add_typer(expiration.app, name="expiration")

bench_app = typer.Typer(help="Test a sensor, or measure accuracy and speed.", no_args_is_help=True)
for measurement in (breath_hold.breath_hold, calibrate.calibrate, bench.validate, bench.speed):
    bench_app.command()(measurement)
app.add_typer(bench_app, name="bench")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"chestspot {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command. Bad input ends with one message and exit status 1."""
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page cannot show every name
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="chestspot")
    except ChestspotError as error:
        sys.exit(plain(f"Error: {error}"))
    except OSError as error:
        cause = plain(f"{error.filename or 'A file'} cannot be used ({error.strerror})")
        sys.exit(f"Error: {cause}. Check the path, its permissions and the disk space.")
    finally:
        gc.freeze()  # the process ends, so a last search for garbage would free nothing of use
