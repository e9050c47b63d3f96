"""A server with a private certificate."""

import asyncio
import re
import subprocess
import sys
import time

import numpy as np
import pytest

from rig.servers import Server, clean_environment, free_port
from rig.signals import signals
from tapwise_client import AsyncClient, Client, TapwiseError, UnreachableError
from tests.needs import ROOT, program


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    cert, key = folder / "cert.pem", folder / "key.pem"
    request = (
        "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=tapwise -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([program("openssl"), *request.split(), "-keyout", key, "-out", cert], check=True)
    with Server("--tls-cert", cert, "--tls-key", key) as server:
        server.url, server.cert = server.url.replace("http", "https"), cert
        yield server


def test_a_private_authority_is_trusted_when_it_is_named(secure, monkeypatch):
    async def twin():
        async with AsyncClient(secure.url, ca=secure.cert) as client:
            session = await client.create_session()
            async with session.stream() as stream:
                return (await stream.process(*signals(100))).error

    with pytest.raises(UnreachableError, match="private CA"):
        Client(secure.url).algorithms()
    with pytest.raises(TapwiseError, match=r"absent\.pem"):
        Client(secure.url, ca="absent.pem")
    with Client(secure.url, ca=secure.cert) as client:
        assert next(client.create_session().watch())["position"] == 0
    assert len(asyncio.run(twin())) == 100
    monkeypatch.setenv("SSL_CERT_FILE", str(secure.cert))
    with Client(secure.url) as client, client.create_session().stream() as stream:
        assert len(stream.process(*signals(100_000)).error) == 100_000


@pytest.mark.timeout(60)
def test_a_send_to_a_stalled_server_times_out(secure):
    with Client(secure.url, ca=secure.cert, timeout=0.5) as client:
        stream = client.create_session(taps=2, inputs=7).stream(block_size=250_000, retry_for=0.5)
        secure.pause()
        try:
            time.sleep(0.1)
            with pytest.raises(UnreachableError) as lost:
                stream.process(np.ones((7, 500_000)), np.ones(500_000))
            stream.close(0)
        finally:
            secure.wake()
    assert lost.value.code == "connection_lost"


def test_the_images_health_check_with_and_without_tls(secure, server):
    arguments = re.search(r"HEALTHCHECK.*\n\s*CMD python (.*)", (ROOT / "Dockerfile").read_text())[1].split()
    codes = [
        subprocess.call([sys.executable, *arguments], env=clean_environment({"TAPWISE_PORT": str(port)}))
        for port in (secure.port, server.port, free_port())
    ]
    assert codes == [0, 0, 1]
