"""The work of `tapwise cancel`: streams a call through the service, and reports on it."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from math import inf
from typing import TYPE_CHECKING

from tapwise.cli.output import progress
from tapwise.models.echo_loss import EchoLoss, Energies
from tapwise.recordings.call import Call
from tapwise_client import Client, Session, TapwiseError

if TYPE_CHECKING:
    import numpy as np

_PIECE = 1 << 16
# The opening that is learned from first, and the silence after it, which outlasts the longest echo.
_REHEARSAL_S, _PAUSE_S = 5, 1.4


def _discard(session: Session) -> None:
    # A server that has gone must not hide the error that said so.
    with suppress(TapwiseError):
        session.delete()


class _Channel:
    """One microphone channel's session, and how much it has taken out."""

    def __init__(self, client: Client, call: Call, index: int, suppressing: bool, stack: ExitStack) -> None:
        self._call, self._index = call, index
        self._session = client.create_session(
            "echo-canceller",
            name="cancel",
            sample_rate=call.mic.rate,
            inputs=call.far.channels,
            suppress=suppressing,
        )
        stack.callback(_discard, self._session)
        self._stream = stack.enter_context(self._session.stream())
        self._latency: int = self._session.info["latency"]
        self._far_ahead = 0
        self._loss = EchoLoss(call.mic.length)

    def _process(self, start: int, count: int) -> "np.ndarray":
        far = self._call.far_end(start + self._far_ahead, count)
        return self._stream.process(far, self._call.mic.read(start, count)[self._index]).error

    def rehearse(self) -> None:
        """Learn from the opening once, so that the output is free of echo from its start."""
        mic = self._call.mic
        opening, pause = min(mic.length, _REHEARSAL_S * mic.rate), round(_PAUSE_S * mic.rate)
        self._process(0, opening)
        self._stream.process(*self._call.silence(pause))
        # The canceller's delay has drifted on meanwhile, while the recording starts over.
        self._far_ahead = round(self._session.refresh()["stats"]["drift_ppm"] * 1e-6 * (opening + pause))
        self._process(0, self._latency)

    def clean(self, start: int, count: int) -> "np.ndarray":
        """The next samples of the output. The zeros past the microphone's end push the last ones out."""
        cleaned = self._process(start + self._latency, count)
        self._loss.add(start, self._call.mic.read(start, count)[self._index], cleaned)
        return cleaned

    def report(self) -> Iterator[str]:
        stats = self._session.refresh()["stats"]
        whole, late = self._loss.whole, self._loss.second_half
        yield f"Reduction: {_reduction(whole)} ({_reduction(late)} over the second half)"
        yield f"Delay: {stats['delay_ms'] - 1000 * self._far_ahead / self._call.mic.rate:z.1f} ms"
        yield f"Drift: {stats['drift_ppm']:z.0f} ppm"
        if whole.hardly_less:
            yield "Hardly any echo was found. FAR must be named first, and lead its echo by 1 s at most."


def _reduction(energies: Energies) -> str:
    return {inf: "complete", -inf: "none"}.get(energies.loss_db, f"{energies.loss_db:z.1f} dB")


def cancel_echo(client: Client, call: Call, suppressing: bool) -> list[str]:
    """Write the output, and return the lines of the report."""
    mic = call.mic
    with ExitStack() as stack:
        channels = [_Channel(client, call, index, suppressing, stack) for index in range(mic.channels)]
        bar = stack.enter_context(progress())
        task = bar.add_task("Cancelling", total=mic.length)
        for channel in channels:
            channel.rehearse()
        for start in range(0, mic.length, _PIECE):
            count = min(_PIECE, mic.length - start)
            call.write([channel.clean(start, count) for channel in channels])
            bar.advance(task, count)
        return [
            f"Channel {number}: {line}" if mic.channels > 1 else line
            for number, channel in enumerate(channels, 1)
            for line in channel.report()
        ]
