"""A session's health in one word, from the little that is stored with every checkpoint."""

import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, Self

from .pace import Pace

Health = Literal["no_data", "fault", "changed", "learning", "ok"]  # the most urgent first
# Under these the model still holds, as far as it claims to.
_ADVICE = {"offset", "narrow_band_input", "too_few_taps", "tracking_only", "store_failing"}


def iso(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")


@dataclass
class Status:
    standing: Literal["learning", "ok", "changed"] = "learning"
    pace: Pace = field(default_factory=Pace)
    quiet_told: bool = False

    @classmethod
    def load(cls, stored: dict[str, Any] | None) -> Self:
        return cls(stored["standing"], Pace(**stored["pace"]), stored["quiet_told"]) if stored else cls()

    def dump(self) -> dict[str, Any]:
        return vars(self) | {"pace": vars(self.pace).copy()}

    @property
    def overdue(self) -> bool:
        return self.pace.due_at is not None and time.time() > self.pace.due_at

    def health(self, warnings: list[dict[str, str]]) -> Health:
        if self.overdue:
            return "no_data"
        return "fault" if any(warning["code"] not in _ADVICE for warning in warnings) else self.standing

    def fields(self, warnings: list[dict[str, str]]) -> dict[str, Any]:
        """For the session's JSON."""
        last_at = self.pace.last_at
        return {"health": self.health(warnings), "last_sample_at": last_at and iso(last_at)}
