"""The shapes of requests and answers, as the OpenAPI page shows them."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from tapwise.models.document import Document
from tapwise.sessions.health.status import Health
from tapwise.sessions.settings import Labels
from tapwise.sessions.tokens import Scope

Numbers = list[Any]
MOST_UPDATES = 2**63 - 1
_LAYOUT = "A complex number is [re, im]; with several inputs the layout is [input][k]."


class Problem(BaseModel):
    """RFC 9457. `code` is stable; `detail` is for people."""

    type: str
    title: str
    status: int
    code: str
    detail: str


class Algorithm(BaseModel):
    name: str
    summary: str
    params: dict[str, Any] = Field(description="JSON Schema of its parameters.")
    complex: bool
    multi_input: bool


class Notice(BaseModel):
    code: str
    detail: str


class Levels(BaseModel):
    """Over the latest quarter of a second of signal, or 1024 samples when the rate is unknown."""

    model_config = ConfigDict(extra="allow")

    update_rate: float | None
    error_power: float | None
    erle_db: float | None
    alpha: float
    gamma: float


class Stats(Levels):
    updates: int
    samples_per_s: float
    delay: int = Field(description="The delay in force, in samples.")


class Session(Labels):
    id: str
    created_at: str
    algorithm: str
    taps: int
    params: dict[str, Any]
    sample_rate: float | None
    inputs: int
    complex: bool
    delay: int | Literal["auto"]
    remove_dc: bool
    adapt: bool
    position: int
    durable: int
    latency: int
    state: Literal["streaming", "resuming", "idle"]
    stats: Stats
    warnings: list[Notice]
    health: Health
    last_sample_at: str | None


class Unreadable(Notice):
    id: str


class SessionPage(BaseModel):
    sessions: list[Session]
    unreadable: list[Unreadable] = Field(description="Stored sessions that this release cannot open.")
    next: str | None = Field(description="Pass as `after` for the next page.")


class Block(BaseModel):
    model_config = ConfigDict(extra="forbid")

    type: Literal["block"] = "block"
    x: Numbers = Field(description=f"The input. {_LAYOUT}")
    d: Numbers = Field(description="The measured output.")
    start: int | None = Field(None, ge=0, description="Must equal the position. With it, a retry is safe.")
    acked: int | None = Field(None, ge=0)
    weights: bool = False
    trace: bool = False
    adapt: bool = True
    after_gap: bool = Field(False, description="These samples do not follow on from the last.")


class Result(BaseModel):
    type: Literal["result"]
    start: int
    durable: int
    error: Numbers
    updated: list[bool]
    updates: int
    alpha: float
    gamma: float
    weights: Numbers | None = None
    alpha_trace: list[float] | None = None
    gamma_trace: list[float] | None = None


class Weights(BaseModel):
    position: int
    delay: int
    weights: Numbers = Field(description=f"The first multiplies the newest sample. {_LAYOUT}")


class FrequencyResponse(BaseModel):
    """Of the weights alone, without `delay`."""

    position: int
    delay: int
    frequency_unit: Literal["Hz", "cycles/sample"]
    frequency: list[float]
    magnitude_db: Numbers
    phase_deg: Numbers


class Point(Levels):
    time: float
    position: int


class History(BaseModel):
    points: list[Point]


class Baseline(Document):
    """A model, with when it was taken."""

    model_config = ConfigDict(title="Baseline")

    time: float
    position: int


class Event(BaseModel):
    id: int
    kind: str = Field(description="baseline, changed, warning, cleared or no_data. More may be added.")
    time: float = Field(description="Seconds since 1970.")
    position: int = Field(description="Where it was noticed.")
    detail: str
    code: str | None = Field(description="The warning that began, or what has cleared.")


class Events(BaseModel):
    events: list[Event]


class TrueWeights(BaseModel):
    model_config = ConfigDict(extra="forbid")

    weights: Numbers


class Exported(Labels):
    """What a state says about its session, beside the filter."""

    updates: int = Field(0, strict=True, ge=0, le=MOST_UPDATES)


class TokenRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scope: Scope


class Grant(BaseModel):
    id: str
    scope: Scope


class Token(Grant):
    token: str = Field(description="The secret. It is shown only now.")


class Access(BaseModel):
    scope: Literal["full", "stream", "watch"]
    session: str | None
