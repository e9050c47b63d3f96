"""The live demo: a resonant rig whose stiffness changes, and what its session makes of that."""

import itertools
import threading
import time
from contextlib import suppress

from tapwise.cli.output import out
from tapwise.study.demos import ResonantRig
from tapwise_client import Client, RefusedError, Session, TapwiseError

_RATE, _TAPS, _BLOCK = 1000, 96, 40
# Each resonance in Hz, and the seconds for which it holds.
_STATES = ((60.0, 14), (45.0, 30), (60.0, 30))


def create_session(client: Client) -> Session:
    return client.create_session(name="Demo: a rig that loses stiffness", taps=_TAPS, sample_rate=_RATE)


def _tell_events(session: Session) -> None:
    last = 0
    with suppress(TapwiseError, RuntimeError):  # the session is gone, or the demo is stopping
        while True:
            for event in session.events(after=last):
                last = event["id"]
                out.print(f"Event at {event['position'] / _RATE:.1f} s, {event['kind']}: {event['detail']}")
                if event["kind"] == "baseline":
                    out.print(f"Model: {session.baseline()['summary']}")
            time.sleep(1)


def _stream(session: Session) -> None:
    rig, due = ResonantRig(_RATE, 4 * _TAPS), time.monotonic()
    with session.stream() as stream:
        for hertz, seconds in itertools.cycle(_STATES):
            rig.tune(hertz)
            session.set_true_weights(rig.response[:_TAPS])
            out.print(f"From {stream.position / _RATE:.0f} s on, the rig resonates at {hertz:g} Hz.")
            for _ in range(seconds * _RATE // _BLOCK):
                stream.process(*rig.block(_BLOCK))
                # Time lost in a computer's sleep is not made up.
                due = max(due + _BLOCK / _RATE, time.monotonic())
                time.sleep(max(0.0, due - time.monotonic()))


def run_until_stopped(session: Session) -> None:
    threading.Thread(target=_tell_events, args=(session,), daemon=True).start()
    try:
        _stream(session)
    except RefusedError as error:
        if error.code != "no_such_session":
            raise
    out.print("The demo's session was deleted. The dashboard stays up until Ctrl-C.")
    while True:
        time.sleep(1)
