"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SettingsOption = Annotated[
    Path | None, typer.Option(metavar="TOML", help="Settings that differ from the defaults.")
]
HypnogramOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Sleep stages, in a file of their own.")
]
VocabularyOption = Annotated[
    Path | None, typer.Option(metavar="TOML", help="The meaning of the lab's own labels.")
]
TypingModelOption = Annotated[
    Path | None, typer.Option(metavar="MODEL", help="A model from train-typing.")
]
RerasFlag = Annotated[bool, typer.Option("--reras", help="Count the lab's RERAs as events.")]
