"""A sound card streamed into a session, with a line of status each second."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from tapwise.cli.live.streaming import LiveRun
from tapwise.cli.output import err, out
from tapwise.cli.wording import in_db, leading_taps
from tapwise.models.measures import PeriodicReduction
from tapwise.recordings import Notice
from tapwise.recordings.soundcard import SoundCard
from tapwise_client import Session
from tapwise_client.wire import array_to_json

if TYPE_CHECKING:
    import numpy as np


class Listening:
    def __init__(self, card: SoundCard, session: Session, retry_for: float) -> None:
        self._card, self._session = card, session
        self._live = LiveRun(session, retry_for)
        self._by_second = PeriodicReduction(round(card.rate))

    def run(self, weights_path: Path | None, *, as_json: bool) -> None:
        card, live = self._card, self._live
        try:
            with card:  # closed at once, so that the noise stops with the listening
                live.stream(card.samples(), self._measure)
        finally:
            if live.samples:
                live.save_weights(weights_path)
        if card.overruns or card.underruns or card.dropped_samples:
            detail = f"Sound went missing ({self._losses()}). Try a lower --rate or fewer --taps."
            live.notify(Notice("samples_lost", detail))
        _, delay, weights = self._session.weights()
        reduction = self._by_second.db
        if as_json:
            document = {
                "samples": live.samples,
                "sample_rate": card.rate,
                "delay": delay,
                "weights": array_to_json(weights),
                "update_rate": live.updates / max(1, live.samples),
                "warnings": [asdict(notice) for notice in live.warnings.values()],
                "error_reduction_db": reduction,
                **{name: getattr(card, name) for name in ("overruns", "underruns", "dropped_samples")},
            }
            print(json.dumps(document, allow_nan=False))
            return
        out.print(f"Heard {live.samples} samples: {self._losses()}")
        out.print(f"Error reduction: {in_db(reduction)} over the last second")
        out.print(f"Leading taps, after a delay of {delay} samples: {leading_taps(weights)}")

    def _losses(self) -> str:
        card = self._card
        return f"{card.overruns} overruns, {card.underruns} underruns, {card.dropped_samples} samples dropped"

    def _measure(self, d: "np.ndarray", errors: "np.ndarray") -> None:
        for second, reduction_db in self._by_second.add(d, errors):
            err.print(f"{second:5} s  {in_db(reduction_db):>9}  {self._losses()}")
