"""Running the commands as a user does."""

import json
import subprocess

from rig.servers import TAPWISE, clean_environment


def start(*words, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*TAPWISE, *map(str, words)], **{"env": clean_environment()} | pipes | options)


def run(*words, stdin=b"", **options):
    """The exit code, stdout as bytes and stderr as text."""
    with start(*words, **options) as process:
        output, errors = process.communicate(stdin)
    assert b"Traceback" not in errors, errors.decode()
    return process.returncode, output, errors.decode()


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)
