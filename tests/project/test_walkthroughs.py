"""The README and the walk-throughs print what they show, and teach what is true."""

import re

import pytest

from examples.compare_drives import RIGS, error_percent
from tests.project.walkthroughs import PICTURES, follow

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def agrees(shown, printed, share=0.0):
    """The same words, and each figure within one unit of its last digit, or within that share of it."""
    return NUMBER.split(shown) == NUMBER.split(printed) and all(
        float(new) == pytest.approx(float(old), rel=share, abs=1.001 * 0.1 ** len(old.partition(".")[2]))
        for old, new in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True)
    )


@pytest.fixture
def printed(server, tmp_path):
    def check(page, share=0.0):
        done = follow(page, server.url, tmp_path)
        for step, output in done:
            assert agrees(step.shown, output, share), f"{page} shows\n{step.shown}but prints\n{output}"
        assert (tmp_path / PICTURES[page][0]).read_bytes().startswith(b"\x89PNG")
        return "".join(output for _, output in done)

    return check


def figures(pattern, text):
    return [float(figure) for figure in re.search(pattern.replace("#", f"({NUMBER.pattern})"), text).groups()]


def test_a_wrong_figure_or_word_is_noticed():
    assert agrees("ok at 0.70", "ok at 0.71")
    assert not agrees("ok at 0.70", "ok at 0.72")
    assert not agrees("ok at 0.70", "fault at 0.70")
    assert not agrees("50 dB", "44 dB", share=0.1)


# Each also holds its page to the lesson, so that remaking the page cannot bless a bad result.


def test_the_readme(printed):
    assert printed("README.md").count("[ 0.8  0.3 -0.4]") == 2


def test_from_a_rig_to_a_model(printed):
    text = printed("docs/rig-to-model.md")
    found = figures(r"T is.*\nGain # ± #, time constants # ± # s and # ± # s, dead time # ± # s", text)
    for value, margin, truth in zip(found[::2], found[1::2], (0.7, 100, 20, 10), strict=True):
        assert abs(value - truth) <= margin
    miss, noise = figures(r"Off by #.*\nAt rest, d moves by #", text)
    assert miss < 1.2 * noise
    assert "Warning" not in text


@pytest.mark.parametrize("rig", RIGS)
def test_the_advised_drive_beats_a_step_of_the_same_length(rig):
    advised, step = (
        error_percent(RIGS[rig], drive, 20, runs=3) for drive in ("Random, held for T/3", "One step")
    )
    assert advised < 10 < step


def test_watching_for_change(printed):
    text = printed("docs/watch-for-change.md")
    assert re.findall(r"^\w+$", text, re.MULTILINE) == ["ok", "ok", "changed", "ok", "fault"]
    assert figures("resonance # → # Hz", text) == pytest.approx([60, 57], abs=0.2)


def test_cancelling_echo(printed):
    text = printed("docs/cancel-echo.md", share=0.1)
    assert figures("Delay: #", text) == pytest.approx([80], abs=0.5)
    assert min(figures("echo down by #", text) + figures("ERLE from 3 to 6 s: #", text)) >= 35
    now, was = figures("the voice is # dB .* was # dB", text)
    assert now >= was + 10
    assert figures("keeps #%", text) == pytest.approx([100], abs=10)
