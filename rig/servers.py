"""Real processes on loopback: Tapwise, Redis and HAProxy. Each is ended by its own id."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import redis

from rig.needs import ROOT, program

TAPWISE = [sys.executable, "-m", "tapwise"]
COLD_START_S = 240


def free_port():
    """A port below the range that outgoing connections use, so that it stays free over a restart."""
    while True:
        port = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def wait_for(condition, timeout=20.0):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not true within {timeout} s"
        time.sleep(0.02)
    return value


def clean_environment(extra=None):
    return {name: value for name, value in os.environ.items() if not name.startswith("TAPWISE_")} | (
        extra or {}
    )


class Process:
    """Listens on `port`; can be stopped, killed, paused and started again."""

    def __init__(self, command, port, env=None):
        self.command, self.port, self.env = [str(word) for word in command], port, env
        self.process = None
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self._log.close()

    @property
    def log(self):
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def start(self):
        self.process = subprocess.Popen(
            self.command, env=clean_environment(self.env), stdout=self._log, stderr=self._log
        )
        try:
            wait_for(self._listening, COLD_START_S)
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self):
        """SIGTERM; the exit code."""
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def wake(self):
        self.process.send_signal(signal.SIGCONT)

    def _listening(self):
        assert self.process.poll() is None, f"{self.command[0]} ended:\n{self.log}"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), timeout=1):
            return True
        return False


class Server(Process):
    """`tapwise serve`, in memory unless a flag or variable names a store."""

    def __init__(self, *flags, env=None, port=None, prefix=()):
        port = port or free_port()
        super().__init__(
            [*prefix, *TAPWISE, "serve", "--port", port, *flags],
            port,
            {"TAPWISE_STORE": "memory"} | (env or {}),
        )
        self.url = f"http://127.0.0.1:{port}"


class Redis(Process):
    """With the persistence that docker-compose.yml sets."""

    def __init__(self, folder, *flags):
        port = free_port()
        Path(folder).mkdir(exist_ok=True)
        settings = ["--bind", "127.0.0.1", "--port", port, "--dir", folder, *flags]
        own = shutil.copy(ROOT / "deploy" / "redis.conf", folder)  # a failover rewrites it
        super().__init__([program("redis-server"), own, *settings], port)
        self.url = f"redis://127.0.0.1:{port}"

    def run(self, *command):
        with redis.Redis.from_url(self.url) as connection:
            return connection.execute_command(*command)

    def info(self):
        return self.run("INFO")


class Sentinel(Process):
    def __init__(self, folder, master):
        port, settings = free_port(), Path(folder) / "sentinel.conf"
        settings.write_text(f"bind 127.0.0.1\nport {port}\nsentinel monitor rig 127.0.0.1 {master.port} 1\n")
        super().__init__([program("redis-server"), settings, "--sentinel"], port)
        self.url = f"redis://127.0.0.1:{port}"

    run = Redis.run


class Proxy(Process):
    """HAProxy with the deployed configuration, before replicas at `ports`, which need not be up yet."""

    def __init__(self, folder, ports):
        port = free_port()
        replicas = Path(folder) / "replicas.cfg"
        lines = [f"    server replica{number} 127.0.0.1:{port}" for number, port in enumerate(ports)]
        replicas.write_text("\n".join(["backend replicas from tapwise", *lines, ""]))
        command = [program("haproxy"), "-db", "-f", ROOT / "deploy" / "haproxy.cfg", "-f", replicas]
        super().__init__(command, port, {"PROXY_BIND": f"127.0.0.1:{port}"})
        self.url = f"http://127.0.0.1:{port}"

    def start(self):
        super().start()
        wait_for(lambda: all(httpx.get(f"{self.url}/healthz").is_success for _ in range(6)))
        return self
