"""Replicas on one Redis behind HAProxy, and the mishaps that their streams must outlive."""

import time
from contextlib import ExitStack

from rig.chaos import CheckedStream
from rig.servers import Proxy, Redis, Server, wait_for
from tapwise_client import Client


class Cluster(ExitStack):
    """Two replicas run, and the proxy knows of a third. Every stream is checked when the block ends."""

    def __init__(self, folder, streams=20, pause_s=0.05):
        super().__init__()
        self._folder, self._streams, self._pause_s = folder, streams, pause_s

    def __enter__(self):
        with ExitStack() as stack:
            self.redis = stack.enter_context(Redis(self._folder))
            self.replicas = [Server("--store", self.redis.url) for _ in range(3)]
            for replica in self.replicas:
                stack.push(replica)
            self.replicas[0].start()
            self.replicas[1].start()
            self.proxy = stack.enter_context(Proxy(self._folder, [replica.port for replica in self.replicas]))
            self.client = stack.enter_context(Client(self.proxy.url))
            self.runs = [
                CheckedStream(self.client, seed, pause_s=self._pause_s, longest_piece=800, change_rate=0.02)
                for seed in range(self._streams)
            ]
            for run in self.runs:
                run.start()
            self.wait_until_moving()
            self.push(stack.pop_all())
        self.callback(self._finish)
        return self

    @property
    def reconnects(self):
        return sum(run.stream.reconnects for run in self.runs)

    def wait_until_moving(self):
        """The seconds until every stream has answered a piece that it began after this call."""
        since, counts = time.monotonic(), [len(run.answered_at) for run in self.runs]
        pairs = list(zip(self.runs, counts, strict=True))
        wait_for(lambda: all(len(run.answered_at) >= count + 2 or run.failure for run, count in pairs), 90)
        for run in self.runs:
            if run.failure:
                raise run.failure
        return max(run.answered_at[count + 1] for run, count in pairs) - since

    def kill_a_replica(self):
        self.replicas[0].kill()
        seconds = self.wait_until_moving()
        self.replicas[0].start()
        return seconds

    def pause_a_replica(self):
        self.replicas[1].pause()
        try:
            return self.wait_until_moving()
        finally:
            self.replicas[1].wake()

    def add_a_replica(self):
        self.replicas[2].start()
        time.sleep(1)  # for the proxy's next check
        before = self.reconnects
        for run in self.runs:
            run.session.issue_token("watch")  # any write takes a session to the replica that it now hashes to
        wait_for(lambda: self.reconnects > before)
        return self.wait_until_moving()

    def restart_each_replica(self):
        seconds = []
        for replica in self.replicas:
            assert replica.stop() == 0
            seconds.append(self.wait_until_moving())
            replica.start()
        return max(seconds)

    def restart_redis(self):
        self.redis.kill()
        time.sleep(1)
        self.redis.start()
        return self.wait_until_moving()

    def _finish(self):
        for run in self.runs:
            run.finish()
        for replica in self.replicas:
            assert "Traceback" not in replica.log, replica.log


MISHAPS = (
    Cluster.kill_a_replica,
    Cluster.pause_a_replica,
    Cluster.add_a_replica,
    Cluster.restart_each_replica,
    Cluster.restart_redis,
)
