"""The compiled code's foundations."""

import subprocess
import sys

import numba
import numpy as np

from tapwise.filters import warm_up
from tapwise.filters.compiler import fingerprint
from tapwise.filters.linear.scalars import address
from tapwise.filters.linear.simd import WIDTH, decay, load, store

NO_COMPILING = """
import numpy as np
from numba.core import event
from tapwise.filters import create_filter, warm_up

with event.install_recorder("numba:compile") as recorder:
    warm_up()
    x = np.frombuffer(np.arange(4000.0).tobytes())
    create_filter(inputs=2, delay="auto").process(x.reshape(2, -1), x[:2000], trace=True)
    create_filter(remove_dc=True).process(x, x)
assert not recorder.buffer, {str(e.data["dispatcher"]) for _, e in recorder.buffer}
"""


def test_a_second_process_compiles_nothing():
    warm_up()
    subprocess.run([sys.executable, "-c", NO_COMPILING], check=True)


def test_the_cache_key_covers_what_a_kernel_imports(tmp_path):
    digests = set()
    for version in range(2):
        folder = tmp_path / str(version)
        folder.mkdir()
        (folder / "top.py").write_text("from .middle import f\n")
        (folder / "middle.py").write_text("from . import (\n    bottom,\n    top,\n)\n")
        (folder / "bottom.py").write_text(f"GAIN = {version}\n")
        digests.add(fingerprint(folder / "top.py"))
    assert len(digests) == 2


def test_the_vector_exponential():
    @numba.njit
    def exponentiate(values):
        for k in range(0, len(values), WIDTH):
            store(address(values), k, decay(load(address(values), k)))
        return values

    exponents = -np.linspace(0, 100, 100 * WIDTH)
    np.testing.assert_allclose(exponentiate(exponents.copy()), np.exp(exponents), rtol=2e-14)
    assert (exponentiate(np.full(WIDTH, -np.inf)) < 1e-43).all()
