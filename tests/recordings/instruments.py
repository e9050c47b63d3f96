"""Stand-ins for instruments: a pseudo-terminal that can be unplugged, and a publisher on a real Mosquitto."""

import getpass
import json
import os
import subprocess
import tempfile
import tty
from contextlib import contextmanager

import paho.mqtt.client as mqtt

from rig.servers import Process, free_port, wait_for
from tests.needs import program
from tests.recordings.commands import start

USER, PASSWORD = "rig-owner", "s3cr:t#w@rd"


class Board:
    """Appears at `path` whenever it is plugged in, as under /dev/serial/by-id."""

    def __init__(self, path):
        self.path, self._ends = path, ()

    def __enter__(self):
        return self.plug()

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        self.path.symlink_to(os.ttyname(self._ends[1]))
        return self

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def send(self, data):
        data = data.encode() if isinstance(data, str) else data
        while data:
            data = data[os.write(self._ends[0], data) :]


class Mosquitto(Process):
    """On loopback, for one user with a password."""

    def __init__(self, folder, *settings):
        port, passwords = free_port(), folder / "passwords"
        subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, USER, PASSWORD], check=True)
        lines = [f"user {getpass.getuser()}", f"password_file {passwords}", "max_queued_messages 0"]
        (folder / "mosquitto.conf").write_text(
            "\n".join([*lines, f"listener {port} 127.0.0.1", *settings, ""])
        )
        super().__init__([program("mosquitto"), "-c", folder / "mosquitto.conf"], port)
        self.url = f"mqtt://{USER}:{PASSWORD}@127.0.0.1:{port}"

    @contextmanager
    def publisher(self):
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.username_pw_set(USER, PASSWORD)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        sent = []

        def publish(topic, payload, **options):
            text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
            sent.append(client.publish(topic, text, qos=1, **options))

        try:
            yield publish
            wait_for(lambda: all(message.is_published() for message in sent))
        finally:
            client.disconnect()
            client.loop_stop()


class Pipe:
    """`tapwise pipe` as a process, whose output can be read while it runs."""

    def __init__(self, *flags):
        self._out, self._err = (tempfile.TemporaryFile("a+b") for _ in range(2))  # noqa: SIM115
        self._process = start("pipe", *flags, stdout=self._out, stderr=self._err)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._process, self._out, self._err:
            self._process.kill()

    @property
    def said(self):
        return os.pread(self._err.fileno(), 1 << 20, 0).decode()

    @property
    def answers(self):
        return os.pread(self._out.fileno(), 1 << 24, 0).count(b"\n")

    def wait_until(self, condition):
        wait_for(lambda: condition() or self._process.poll() is not None, 120)
        assert condition(), self.said

    def wait_to_say(self, words):
        self.wait_until(lambda: words in self.said)

    def wait_to_answer(self, count):
        self.wait_until(lambda: self.answers >= count)

    def end(self):
        self._process.terminate()
        assert self._process.wait(30) == 0, self.said
        return self.said
