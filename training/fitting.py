"""The suppressor's network in PyTorch, what it is asked for, and its training."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from tapwise.filters.echo import network
from tapwise.filters.echo.features import BANDS, FEATURES, PER_BAND
from tapwise.filters.echo.network import LAYERS, OUTPUTS, WIDTH

from .examples import ECHO, FRAMES, NOISE, RESIDUAL, VOICE

_CALLS_AT_ONCE, _PIECE = 48, 200
# Loudness goes as this power of a band's power.
_LOUDNESS = 0.15
# Echo counts so many times its power: more removes more of it in double talk, and more of the voice.
_ECHO_WEIGHT = 2.0
# The share of the noise that is missed when it is taken out, although comfort noise stands in for it.
_NOISE_MISSED = 0.15
_INAUDIBLE = 1e-8
# A voice with this share of error is as good as clean.
_CLEAN = 2e-3


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.first, self.last = nn.Linear(FEATURES, WIDTH), nn.Linear(LAYERS * WIDTH, OUTPUTS)
        self.memories = nn.ModuleList(nn.LSTM(WIDTH, WIDTH) for _ in range(LAYERS))
        with torch.no_grad():
            self.last.weight *= 0.3
            for (
                memory
            ) in self.memories:  # Some cells start out forgetting within frames, and some in seconds.
                memory.bias_ih_l0[WIDTH : 2 * WIDTH] = forget = 4.5 * torch.rand(WIDTH) ** 2
                memory.bias_ih_l0[:WIDTH] = -0.7 * forget

    def forward(self, features, state):
        """Logits for features of (frames, calls, FEATURES). `state` is (LAYERS, 2, 1, calls, WIDTH)."""
        units, hidden, after = self.first(features).relu(), [], []
        for memory, before in zip(self.memories, state, strict=True):
            units, (last, cells) = memory(units, tuple(before))
            hidden.append(units)
            after.append(torch.stack([last, cells.clamp(-network.LARGEST_CELL, network.LARGEST_CELL)]))
        out = self.last(torch.cat(hidden, -1))
        own = features[..., : PER_BAND * BANDS].unflatten(-1, (PER_BAND, BANDS))
        gains = out[..., :BANDS] + (out[..., network.SLOPES : network.TALK, None] * own).sum(-2)
        return torch.cat([gains, out[..., BANDS:]], -1), torch.stack(after).detach()

    @torch.no_grad()
    def load(self, exported):
        sizes = [size for rows, columns in network.SHAPES for size in (rows * columns, rows)]
        parts = iter(torch.from_numpy(exported * network.STEP).split(sizes))
        for layer in (self.first, *self.memories, self.last):
            matrix, bias = next(parts), next(parts)
            matrix = matrix.view(len(bias), -1)
            if isinstance(layer, nn.LSTM):
                values = *matrix.split(WIDTH, 1), bias, 0 * bias
            else:
                values = matrix, bias
            for parameter, value in zip(layer.parameters(), values, strict=True):
                parameter.copy_(value)

    def export(self):
        """The weights as the kernel reads them."""
        layers = [(self.first.weight, self.first.bias)]
        layers += [
            (torch.cat([m.weight_ih_l0, m.weight_hh_l0], 1), m.bias_ih_l0 + m.bias_hh_l0)
            for m in self.memories
        ]
        layers.append((self.last.weight, self.last.bias))
        flat = torch.cat([part.ravel() for layer in layers for part in layer]).detach()
        return (flat / network.STEP).round().clamp(-32767, 32767).numpy().astype("<i2")


def _held(flags, frames):
    """True also for so many frames after."""
    return functional.max_pool1d(functional.pad(flags.float(), (frames, 0)), frames + 1, 1) > 0


def _answers(powers):
    """For each frame: which bands hold only noise, whether somebody speaks, and whether there is an echo."""
    voice, residual, noise, echo = (
        powers[:, :, part].float().exp2() for part in (VOICE, RESIDUAL, NOISE, ECHO)
    )
    usual = 1.2 * noise[:, ::8].quantile(0.6, dim=1, keepdim=True) + 1e-11
    quiet = (voice + residual < 0.5 * usual) & (noise < 8 * usual)
    talk = _held((voice * (voice > 2 * usual)).sum(-1) > 5e-4, 4)
    audible = _held((torch.maximum(echo, residual) > usual + 1e-7).sum(-1) >= 3, 25)
    return torch.cat([quiet, talk[..., None], audible[..., None]], -1)


class Calls:
    """The examples in these files, as pieces: features, the powers of the parts, and the answers."""

    def __init__(self, paths):
        self.pieces = []
        for path in paths:
            with np.load(path) as stored:
                told, powers = torch.from_numpy(stored["told"]), torch.from_numpy(stored["powers"])
            parts = told, powers[:, :, :ECHO].contiguous(), _answers(powers)
            self.pieces += zip(*(part.flatten(0, 1).split(_PIECE) for part in parts), strict=True)
        self.per_call = FRAMES // _PIECE
        self.count = len(self.pieces) // self.per_call

    def batch(self, calls, places):
        chosen = [
            self.pieces[call * self.per_call + place] for call, place in zip(calls, places, strict=True)
        ]
        told, powers, answers = (torch.stack(column, 1) for column in zip(*chosen, strict=True))
        return told.float().mul_(1 / 32), powers.float().exp2_(), answers.float()


def _loudness(power):
    return (_LOUDNESS * (power + _INAUDIBLE).log()).exp()


def losses(logits, powers, answers):
    """For the gains by loudness, the talker, the echo, the noise, and the voice's waveform."""
    voice, residual, noise = powers.unbind(2)
    gains = logits[..., :BANDS].sigmoid()
    passed = gains**2 * (voice + _ECHO_WEIGHT * residual + _NOISE_MISSED * noise)
    wrong = _loudness(passed + (1 - _NOISE_MISSED) * noise) - _loudness(voice + noise)
    talk, echo = answers[..., -2], answers[..., -1]
    # A wrong decision costs what it lets through, or what it cuts.
    spoken, left = _loudness(voice.sum(-1)) ** 2, _loudness(residual.sum(-1)) ** 2
    # Loudness hardly minds a gain of 0.9 on a clear voice. The error of the waveform does.
    gated = gains * (logits[..., network.TALK, None] + 2).sigmoid()
    harm, whole = (voice * (1 - gated) ** 2 + residual * gated**2).sum((0, 2)), voice.sum((0, 2))
    entropy = functional.binary_cross_entropy_with_logits
    return torch.stack(
        [
            300 * wrong.square().mean(),
            2 * entropy(logits[..., network.TALK], talk, 0.1 + torch.where(talk > 0, spoken, 2 * left)),
            0.7 * entropy(logits[..., network.ECHO], echo, 0.15 + torch.where(echo > 0, left, spoken)),
            0.3 * entropy(logits[..., network.QUIET : network.SLOPES], answers[..., :BANDS]),
            0.04 * (harm / (whole + 0.3) / _CLEAN).log1p().mean(),
        ]
    )


def _step(model, calls, which, places, state):
    told, powers, answers = calls.batch(which, places)
    logits, state = model(told, state)
    return losses(logits, powers, answers), state


@torch.no_grad()
def judge(model, calls):
    state, total = torch.zeros(LAYERS, 2, 1, calls.count, WIDTH), 0
    for place in range(calls.per_call):
        found, state = _step(model, calls, range(calls.count), [place] * calls.count, state)
        total += found
    return total / calls.per_call


def train(model, calls, steps, rate):
    """Yields each step's losses. Every call is heard from its start, a piece at a time."""
    matrices = [p for p in model.parameters() if p.ndim == 2 and p is not model.last.weight]
    rest = [p for p in model.parameters() if all(p is not matrix for matrix in matrices)]
    optimisers = [
        torch.optim.Muon(matrices, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(rest, rate, weight_decay=0.0),
    ]
    rng, state = np.random.default_rng(steps), torch.zeros(LAYERS, 2, 1, _CALLS_AT_ONCE, WIDTH)
    which, places = rng.integers(calls.count, size=_CALLS_AT_ONCE), np.arange(_CALLS_AT_ONCE) % calls.per_call
    for step in range(steps):
        found, state = _step(model, calls, which, places, state)
        model.zero_grad()
        found.sum().backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 50, 1, 1.5 * (1 - step / steps))
            optimiser.step()
        places = (places + 1) % calls.per_call
        which = np.where(places == 0, rng.integers(calls.count, size=_CALLS_AT_ONCE), which)
        state[..., places == 0, :] = 0
        yield found.detach()
