"""`tapwise listen`: the system between two channels of a sound card."""

from typing import Annotated

from tapwise.cli import options
from tapwise.cli.connection import TokenOption, UrlOption, connect
from tapwise.cli.options import READING, option
from tapwise.cli.output import CommandError, err, out, printable

# Sound needs a longer filter than a session's default, and a card adds a delay that nobody knows.
_SOUND_DEFAULTS = {"taps": 2048, "delay": "auto"}


def listen(
    x: Annotated[
        int | None,
        option("--x", READING, "The input's channel. Default: 1, or with --play the noise.", min=1),
    ] = None,
    d: Annotated[
        int | None, option("--d", READING, "The measured channel. Default: the first that x is not.", min=1)
    ] = None,
    play: Annotated[bool, option("--play", READING, "Play white noise on the first output channel.")] = False,
    level: Annotated[
        float,
        option(
            "--level", READING, "The noise's peak, in dB of full scale. Default: -20.", "DB", min=-120, max=0
        ),
    ] = -20.0,
    device: Annotated[
        str | None, option("--device", READING, "A device's number, or part of its name.")
    ] = None,
    output_device: Annotated[
        str | None, option("--output-device", READING, "Where to play, if not there.")
    ] = None,
    list_devices: Annotated[bool, option("--list-devices", READING, "Show the devices, and end.")] = False,
    rate: options.RateOption = None,
    seconds: Annotated[
        float | None,
        option("--seconds", READING, "End after so long, not at Ctrl-C.", callback=options.positive),
    ] = None,
    algorithm: options.AlgorithmOption = None,
    taps: options.TapsOption = None,
    delay: options.DelayOption = None,
    remove_dc: options.RemoveDcOption = None,
    param: options.ParamOption = None,
    session: options.SessionOption = None,
    as_json: options.JsonOption = False,
    weights: options.WeightsOption = None,
    name: options.NameOption = None,
    keep: options.KeepOption = False,
    url: UrlOption = None,
    token: TokenOption = None,
    retry_for: options.RetryOption = options.RETRY_FOR_S,
) -> None:
    """Identify the system between two channels of a sound card, or between played noise and one channel."""
    from tapwise.cli.live.listening import Listening
    from tapwise.cli.own_session import open_session, refuse_settings_for
    from tapwise.recordings.export import WEIGHT_FORMATS, check_target
    from tapwise.recordings.soundcard import SoundCard, Wiring, devices

    if list_devices:
        out.print("\n".join(map(printable, devices())) or "This computer has no sound device.")
        return
    given = options.filter_settings(algorithm, taps, delay, remove_dc, param)
    options.check_server_options(url, keep, session)
    refuse_settings_for(session, given)
    check_target(weights, WEIGHT_FORMATS)
    x = x or (None if play else 2 if d == 1 else 1)
    d = d or (2 if x == 1 else 1)
    if x == d:
        raise CommandError("--x and --d must be different channels")
    if not level <= 0:
        raise CommandError("--level must be a number")
    wiring = Wiring(x, d, 10 ** (level / 20) if play else None, device, output_device)

    with SoundCard(wiring, rate, seconds) as card, connect(url, token) as client:
        defaults = {} if algorithm == "echo-canceller" else _SOUND_DEFAULTS
        settings = defaults | given | {"sample_rate": card.rate}
        with open_session(
            client, name or f"listen {card.name}", settings, keep=keep, existing=session
        ) as target:
            source = f"channel {x}" if x else "the played noise"
            err.print(
                printable(f"{card.name} at {card.rate:g} Hz: x is {source} and d is channel {d}. ")
                + f"Watch at {client.url}; Ctrl-C ends."
            )
            Listening(card, target, retry_for).run(weights, as_json=as_json)
