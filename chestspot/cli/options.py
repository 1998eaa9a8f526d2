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
DeviceOption = Annotated[
    str | None,
    typer.Option("--device", metavar="DEVICE", help="ni:NAME, sound:NAME, sim or replay:FILE."),
]
ConfigOption = Annotated[
    Path | None, typer.Option(metavar="TOML", help="The device and its settings, in a file.")
]
MonitorFlag = Annotated[bool, typer.Option("--monitor", help="Show the signals in a window.")]
SeedOption = Annotated[
    int, typer.Option(metavar="N", min=0, help="Each seed is another simulated sleeper.")
]
