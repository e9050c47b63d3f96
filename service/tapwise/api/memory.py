"""How much memory the system lets this process take."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Address space that threads' stacks will take, and memory for a child that compiles or fits.
_STACKS_BYTES, _CHILD_BYTES = 400 << 20, 300 << 20
_LEAST_BYTES = 32 << 20


def budget(asked: int) -> int:
    """What filters may take: as `asked`, or half of what is left. The rest is for samples and requests."""
    rooms = [*_under_rlimits(), *under_cgroups(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))]
    return min([asked, *(max(room // 2, _LEAST_BYTES) for room in rooms)])


def address_space_is_limited() -> bool:
    return any(True for _ in _under_rlimits())


def under_cgroups(membership: Path, root: Path) -> Iterator[int]:
    """The room under the limit of each control group above this process, in either version."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # not mounted here, or "max"
                    limit = int((root / controllers / folder / name).read_text())
                    yield limit - _in_use("VmRSS") - _CHILD_BYTES


def _under_rlimits() -> Iterator[int]:
    with suppress(ImportError):
        import resource

        for kind, measure in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - _in_use(measure) - _STACKS_BYTES


def _in_use(measure: str) -> int:
    with suppress(OSError):
        if found := re.search(rf"{measure}:\s*(\d+)", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    return 0
