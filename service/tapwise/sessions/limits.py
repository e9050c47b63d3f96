"""What one server takes on. Each field is a flag of `tapwise serve`, so this module stays light."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .errors import Refusal

if TYPE_CHECKING:
    from tapwise.filters import Cost, FilterSettings

STATE_COPIES = 3  # the filter, its base checkpoint and the next
_BLOCK_HEADER_AND_PADDING = 24 + 2 * 8


def setting(default: Any, explanation: str) -> Any:
    return field(default=default, metadata={"help": explanation})


@dataclass(frozen=True)
class Limits:
    max_taps: int = setting(65_536, "Taps of one filter, over all its inputs.")
    max_sample_work: int = setting(
        2_200_000, "Work per sample, in nlms taps. Bounds RLS and affine projection."
    )
    max_block_samples: int = setting(262_144, "Samples in a binary block.")
    max_json_samples: int = setting(16_384, "Samples in a JSON block.")
    max_block_work: int = setting(10_000_000_000, "Samples in a block times the work per sample.")
    max_frame_bytes: int = setting(16 << 20, "Bytes in a frame, or in a request other than an import.")
    max_json_depth: int = setting(16, "Nesting of JSON.")
    max_json_values: int = setting(1_000_000, "Values in one JSON document.")
    max_sessions: int = setting(100_000, "Sessions in the store.")
    max_memory_bytes: int = setting(
        4 << 30, "Memory of the loaded filters and their checkpoints. Less, if the system allows less."
    )
    max_sockets: int = setting(4096, "Open WebSockets, producers and watchers together.")
    max_watchers: int = setting(256, "Watchers of one session.")
    max_connections: int = setting(2048, "Open HTTP connections.")
    max_tokens: int = setting(64, "Tokens that one session has issued.")
    max_fits: int = setting(8, "Sessions whose models are being fitted, or wait to be.")
    stall_timeout: float = setting(
        60.0, "Seconds for which a peer may leave a request unsent or an answer unread."
    )
    idle_timeout: float = setting(300.0, "Seconds after which an unused session leaves memory for the store.")
    resume_timeout: float = setting(
        15.0, "Seconds for which changes wait on a producer after a crash or takeover."
    )

    @property
    def max_import_bytes(self) -> int:
        """Room for the base64 of any state that fits in memory, and so for whatever this server exports."""
        return self.max_frame_bytes + self.max_memory_bytes // STATE_COPIES * 4 // 3

    def check_filter(self, settings: "FilterSettings", cost: "Cost") -> None:
        taps = settings.taps * settings.inputs
        if taps > self.max_taps:
            raise Refusal("too_many_taps", f"{taps} taps are over this server's limit of {self.max_taps}")
        if cost.work_per_sample > self.max_sample_work:
            raise Refusal(
                "too_many_taps",
                f"{settings.algorithm} with {taps} taps takes {cost.work_per_sample:.0f} units of work a "
                f"sample, over this server's limit of {self.max_sample_work}; use fewer taps",
            )

    def samples_per_block(self, cost: "Cost") -> int:
        return max(1, min(self.max_block_samples, int(self.max_block_work / cost.work_per_sample)))

    def samples_per_frame(self, settings: "FilterSettings") -> int:
        """How many samples fit in a frame, in the widest dtype that the session takes."""
        sample_bytes = (settings.inputs + 1) * (16 if settings.complex else 8)
        return max(1, (self.max_frame_bytes - _BLOCK_HEADER_AND_PADDING) // sample_bytes)
