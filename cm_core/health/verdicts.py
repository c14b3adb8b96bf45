"""Why a baseline took over, or why it did not, in sentences."""

from cm_core.health.assessor import Retraining
from cm_core.health.baseline.promotion import Candidate, Reason

_REASONS: dict[Reason, str] = {
    "pin": "{author} pinned it.",
    "unpin": "The pin has ended, so retraining chooses again.",
    "first_fit": "It is the first fit of this bearing, sensor and setup.",
    "event": "A false alarm was recorded, so what raised it now counts as healthy.",
    "settings": "The baseline's settings have changed.",
    "new_conditions": "It has learned conditions or indicators that the champion had not.",
    "drift": "It has drifted from the champion by enough to matter.",
    "pinned": "It waits, because {author} has pinned another.",
    "refused": "",
    "no_change": "It differs too little, so the champion stays.",
}


def verdict_in_words(retraining: Retraining) -> str:
    reason = _REASONS[retraining.reason].format(author=retraining.pin and retraining.pin.author)
    return " ".join([*map(_check, retraining.candidates), reason]).strip()


def _check(candidate: Candidate) -> str:
    outcome = "Refused" if candidate.reason == "refused" else "Passed"
    text = (
        f"{outcome} for {candidate.baseline.setup.channel}: {candidate.over} of "
        f"{candidate.held_back} held-back healthy snapshots were over the threshold."
    )
    if (found := candidate.difference) and outcome == "Passed":
        text += (
            f" Its expectations moved by {found.shift:.0%} of the threshold and its scatter by "
            f"{found.scatter_factor - 1:.0%}, and {found.newly_known:.0%} of its conditions "
            "are new."
        )
    return text
