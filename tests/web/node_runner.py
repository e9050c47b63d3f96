"""Running JavaScript under Node."""

import json
import os
import subprocess
from pathlib import Path

from tests.needs import ROOT, program

HERE = Path(__file__).parent
CLIENT = ROOT / "clients" / "js"
DASHBOARD = ROOT / "clients" / "dashboard"

# The client runs on Node's own WebSocket: directly, or on a worker thread where it is behind a flag.
SOCKETS = {"native": "--experimental-websocket", "worker": "--no-experimental-websocket"}


def run(name, *arguments, cwd=HERE, **environment):
    """What a program printed. If it fails, so does the test, with its output."""
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_suite(name, socket="worker", **environment):
    """Run one of the node:test files in node/."""
    report = run("node", SOCKETS[socket], "--test-reporter=tap", HERE / "node" / name, **environment)
    assert "# fail 0" in report
    assert "# pass 0" not in report


def evaluate(module, expression):
    """The value of an expression over `m`, one of the dashboard's modules."""
    script = f"""
        import * as m from {json.dumps((DASHBOARD / module).as_uri())};
        const plain = (_, value) => (ArrayBuffer.isView(value) ? [...value] : value);
        console.log(JSON.stringify({expression}, plain));
    """
    return json.loads(run("node", "--input-type=module", "-e", script))
