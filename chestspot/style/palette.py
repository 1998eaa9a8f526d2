"""The colours and names that every plot, window and report shares.

The five hues of Okabe and Ito's set, which colour-blind readers can tell apart, mean the types of
event and nothing else. Each type also has its own row, letter or marker.
"""

INK, MUTED, FAINT = "#1c2430", "#5f6875", "#e9edf2"
ACCENT, SECOND = "#33415c", "#b07a00"
UNUSABLE = "#aab1ba"
ATTENTION = "#fff3cd"
"""The ground of a warning."""

EVENT_COLOURS = {
    "obstructive": "#d55e00",
    "central": "#0072b2",
    "mixed": "#cc79a7",
    "unclassified": "#4d4d4d",
    "hypopnea": "#009e73",
    "rera": "#56b4e9",
}
EVENT_NAMES = {
    "obstructive": "Obstructive apnea",
    "central": "Central apnea",
    "mixed": "Mixed apnea",
    "unclassified": "Unclassified apnea",
    "hypopnea": "Hypopnea",
    "rera": "RERA",
}
EVENT_MARKERS = {
    "obstructive": "o",
    "central": "s",
    "mixed": "D",
    "unclassified": "X",
    "hypopnea": "^",
}
STAGE_ROWS = ("W", "REM", "sleep", "NREM", "N1", "N2", "N3")
"""From the top of a hypnogram."""
BREATH_NAMES = {
    "NB": "normal",
    "NS": "snoring",
    "OS": "obstructive snoring",
    "BH": "without airflow",
}
