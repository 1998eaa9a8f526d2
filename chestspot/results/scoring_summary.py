"""What `chestspot scoring --json` prints."""

from collections import Counter
from typing import Any

import numpy as np

from apnea.psg.scoring import Scoring
from apnea.psg.vocabulary import RESPIRATORY, STAGES
from chestspot.results.encoding import rounded


def describe_scoring(scoring: Scoring, *, reras: bool) -> dict[str, Any]:
    rdi, basis = scoring.rdi(reras=reras)
    hypnogram, counts = scoring.hypnogram, Counter(event.type for event in scoring.events)
    minutes = hypnogram and {
        name: rounded(float(np.diff(hypnogram.intervals_s([name])).sum()) / 60, 2)
        for name in STAGES
        if len(hypnogram.intervals_s([name]))
    }
    return {
        "format_version": 1,
        "format": scoring.format,
        "start": scoring.start and scoring.start.isoformat(),
        "span_s": [rounded(scoring.first_s, 3), rounded(scoring.last_s, 3)],
        "sleep_time_min": hypnogram and round(hypnogram.sleep_s / 60, 1),
        "stages_min": minutes,
        "rdi_per_h": rdi,
        "rdi_basis": basis,
        "includes_reras": reras,
        "events": {kind: counts[kind] for kind in RESPIRATORY},
        "event_list": [
            {
                "onset_s": rounded(e.onset_s, 6),
                "duration_s": rounded(e.duration_s, 6),
                "type": e.type,
            }
            for e in scoring.events
        ],
        "unknown_labels": dict(scoring.unknown_labels.most_common()),
        "other_labels": dict(scoring.other_labels.most_common()),
        "warnings": list(scoring.warnings),
    }
