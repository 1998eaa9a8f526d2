"""What a channel's label says: sound, snores, chest movement, airflow or SpO2.

The words are those of the exports of Nox, Embla, Alice, Somnomedics and Compumedics systems, and
of the NSRR's data sets. EDF cuts a label to 16 characters, so most patterns match a word's start.
"""

import re
import unicodedata

from acquisition.recording import Channel
from acquisition.text.tables import words

_SNORE = r"snor|schnarch|ronfl|ronqu|\bronco|russam|snurk|snark|chrap"
# Best first. A label that fits both roles, such as "Chest mic", is sound.
_ROLES = {
    "sound": (
        r"^sound$",
        r"steth|\bpcg\b|phono|sound",
        r"trach",
        r"\bmi[ck]\b|\bmi[ck]ro(ph|f|\b)|audio|\bton\b",
        _SNORE,
    ),
    "bend": (
        r"^bend$",
        r"bend|magnetostr",
        r"\bth?or(a|\b)|\bthor|\btho\b|\bthx\b|chest|brust|poitrine|rib ?cage",
        r"^(resp|rip|effort) (c|th|rc)$|^rc$",
    ),
}
_OTHER_SIGNALS = r"\b(e[ckemo]g|temp\w*|pos\w*|phase|quality|imped\w*|acc\w*|volume|db)\b"
_NO_LABEL = (
    r"\d+|ch|chan|channel|kanal|canal|sig|signal|ai|a|in|input|track|untitled|unbenannt|dev|c|daq|mod"
    r"|voltage|spannung|volts?|m|v|mv|col|column|values?|data|samples?|amplitude|adc|raw|y|left|right"
    r"|port|chn|analog|custom|plot"
)
"""The words of a name that says nothing, such as LabVIEW's and NI-DAQmx's own."""
_BREATHING = (
    r"(resp(iration|iratory)?|rsp|rip|pzt|breathing|atmung|belt)"
    r"( (belt|band|effort|force|rsp\w*|[cnxr]|\d+\w?|m ?v|v|volts))*"
)

_BELT_WORDS = r"res|resp\w*|rip|eff\w*|belt|band|gurt|mov\w*|rib|cage|\d+|[mu]?v|[mu]"
_RAW_BELT = r"\b(indu[ck]t|raw|roh|brut|unfilt|fast|schnell|rapid|(chest|thor\w*)?dc\b)"
"""Nox exports "Inductance Thorax" and "Thorax Fast" beside its belt; others add a DC input."""
_DERIVED_FROM_BELT = r"sum|\babd|flow|flu(ss|x)|rate|freq|ampl|envel|rms|deriv|stat|event|\bbpm\b"

_AIRFLOW = r"flow|flu(ss|x)|\bdebit|nas[ae]|therm|cann?ul|\bptaf\b|\bair\b"
_ABDOMEN = r"\babd|bauch|ventre|^(resp|rip|effort) ab?$"
_NO_BREATHING = rf"limit|{_SNORE}|event|status|quality|phase|\b(e[ckemo]g|mic\w*|rate)\b"

_SPO2 = r"s[pa] ?(o ?2|0 ?2)|\b(a ?)?s ?o 2|sat ?o 2|sat(ur|\b)"
_OXYGEN = r"o(x[yi]|ssi)g|sauerstoff|zuurstof|^o 2\b"
_NO_SPO2 = (
    r"status|\bstat?\b|qual|remind|alarm|pleth|wave|pulse(?! ?ox)|event|conf|signal|desat|entsat"
    r"|index|limit|cereb|tissue|\b(r|sc?[tv]) ?s? ?o 2"
)
_OTHER_OXYGEN = (
    r"^o 2 (\w{1,2} \d|[a-z]{1,2}z\b|ref|avg|av\b|le\b|lm\b|eeg|[uμm] ?v\b)|imp|\b(fi|et|tcp?)\b"
    r"|flow|flu(ss|x)|debit|\bl ?(pm|min)\b|suppl|therap|insp|frac|conc|press|gas|ppm|mm ?hg|k ?pa"
)
"""The EEG's lead O2 with its reference, and oxygen that is given or measured as a gas."""
_SECOND_SPO2 = r"\b(b ?b|beat|fast|raw|tc|co 2|\w?pap|avg|average|mean|min|max|base\w*)\b"
"""Beat by beat, a statistic, or from another device than the PSG's oximeter."""

PLAIN_SPO2, SECOND_SPO2, ONLY_OXYGEN = 3, 2, 1
"""How surely a label names the saturation. "O2" or "Oxygen" alone may be something else."""


def spoken_label(channel: Channel) -> str:
    """What names the signal, without its unit. Empty for a name such as "Channel 2" or "ai0"."""
    for name in (channel.label or channel.name, channel.group):
        name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name)
        name = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
        spoken = re.sub(r"[\W_]+", " ", name).strip().casefold()
        if not all(re.fullmatch(_NO_LABEL, word) for word in spoken.split()):
            if name == channel.group and not any(role_fit(spoken, role) for role in _ROLES):
                break
            return spoken
    return ""


def role_fit(spoken: str, role: str) -> int:
    """How well a label fits "sound" or "bend"; 0 if not at all."""
    excluded = "|".join([_OTHER_SIGNALS, *(_ROLES["sound"] if role == "bend" else ())])
    ranks = [-rank for rank, pattern in enumerate(_ROLES[role]) if re.search(pattern, spoken)]
    return len(_ROLES[role]) + ranks[0] if ranks and not re.search(excluded, spoken) else 0


def names_snores(spoken: str) -> bool:
    """Tell a snore sensor, also where it is called a microphone or a sound."""
    return bool(re.search(_SNORE, spoken))


def names_breathing(spoken: str) -> bool:
    """Tell a name for breathing that leaves open where the sensor lay."""
    return bool(re.fullmatch(_BREATHING, spoken))


def is_derived_from_belt(spoken: str) -> bool:
    """Tell a sum, a flow, a rate or the like from the chest's movement itself."""
    return bool(re.search(_DERIVED_FROM_BELT, spoken))


def is_raw_belt(spoken: str) -> bool:
    """Tell a belt's signal before the PSG has processed it."""
    return bool(re.search(_RAW_BELT, spoken))


def belt_order(spoken: str) -> tuple[bool, int, bool, bool]:
    """Sort chest channels, the best first. A word that is not known counts against a label."""
    has_other_word = any(
        not (role_fit(word, "bend") or re.fullmatch(_BELT_WORDS, word)) for word in spoken.split()
    )
    return (
        is_derived_from_belt(spoken),
        -role_fit(spoken, "bend"),
        is_raw_belt(spoken),
        has_other_word,
    )


def may_be_breathing(spoken: str) -> bool:
    """Rule out what only shares a word with airflow or a belt, such as "Nasal Snore"."""
    return not re.search(_NO_BREATHING, spoken)


def names_airflow(spoken: str) -> bool:
    """Tell a thermistor, a nasal pressure or another flow."""
    return bool(re.search(_AIRFLOW, spoken))


def names_abdomen(spoken: str) -> bool:
    """Tell an abdominal belt."""
    return bool(re.search(_ABDOMEN, spoken))


def spo2_fit(label: str) -> int:
    """How surely a label names the saturation, from PLAIN_SPO2 down; 0 if not at all."""
    spoken = " ".join(words(label[:80]))
    if re.search(_NO_SPO2, spoken):
        return 0
    if re.search(_SPO2, spoken):
        return SECOND_SPO2 if re.search(_SECOND_SPO2, spoken) else PLAIN_SPO2
    if re.search(_OXYGEN, spoken) and not re.search(_OTHER_OXYGEN, spoken):
        return ONLY_OXYGEN
    return 0


def best_spo2(labels: list[str]) -> list[int]:
    """List the labels that name the saturation most surely, by their indices."""
    fits = [spo2_fit(label) for label in labels]
    return [index for index, fit in enumerate(fits) if fit and fit == max(fits)]
