"""A sound card streamed into a session, with a line of status each second."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from tapwise.cli.output import err, out
from tapwise.cli.signals.export import weights_json
from tapwise.cli.signals.live import LiveRun
from tapwise.cli.signals.wording import in_db, leading_taps
from tapwise.models.measures import Reduction
from tapwise.recordings import Notice
from tapwise.recordings.soundcard import SoundCard
from tapwise_client import Session


class Listening:
    def __init__(self, card: SoundCard, session: Session, retry_for: float) -> None:
        self._card, self._session = card, session
        self._live = LiveRun(session, retry_for)
        self._second = round(card.rate)
        self._heard = 0
        self._current = Reduction()
        self._last_whole: Reduction | None = None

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
        reduction = (self._last_whole or self._current).db
        if as_json:
            document = {
                "samples": live.samples,
                "sample_rate": card.rate,
                "delay": delay,
                "weights": weights_json(weights),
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

    def _measure(self, d: np.ndarray, errors: np.ndarray) -> None:
        while len(d):
            count = min(len(d), self._second - self._heard % self._second)
            self._current.add(d[:count].astype(float), errors[:count].astype(float))
            self._heard += count
            d, errors = d[count:], errors[count:]
            if self._heard % self._second == 0:
                self._last_whole, self._current = self._current, Reduction()
                err.print(
                    f"{self._heard // self._second:5} s  {in_db(self._last_whole.db):>9}  {self._losses()}"
                )
