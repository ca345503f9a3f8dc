"""One series of 1e9 samples (8 GB) through two Dask workers of 1 GB each."""

import resource
import sys
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import differint_fast as df

SAMPLES, CHUNK = 10**9, 4 * 10**6


def last_of_each_chunk(samples):
    line = da.arange(samples, chunks=CHUNK, dtype=float)
    result = df.riemann_liouville(line, 0.5)
    return result.map_blocks(lambda chunk: chunk[-1:].copy(), chunks=(1,), dtype=float).compute()


def test_a_billion_samples(measure):
    def usage(dask_worker):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
        spilled = dask_worker.data.cumulative_metrics.get(("disk-write", "bytes"), 0)
        sizes = [
            size for sent in dask_worker.transfer_outgoing_log for size in sent["keys"].values()
        ]
        return peak, dask_worker.transfer_outgoing_bytes_total, spilled, sizes.count(8 * CHUNK)

    def run():
        settings = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(**settings, **loopback) as cluster, Client(cluster) as client:
            last_of_each_chunk(8 * CHUNK)
            before = np.array(list(client.run(usage).values()))
            began = time.perf_counter()
            ends = last_of_each_chunk(SAMPLES)
            seconds = time.perf_counter() - began
            after = np.array(list(client.run(usage).values()))
        exact = 2 * np.sqrt((np.arange(1, ends.size + 1) * CHUNK - 1) / np.pi)
        assert np.all(abs(ends - exact) < 1e-13 * 2 * exact**2)
        _, sent, spilled, moved = (after - before).sum(0).tolist()
        peak = int(after[:, 0].max())
        return {"seconds": seconds, "peak": peak, "sent": sent, "spilled": spilled, "moved": moved}

    measure("cluster", run, samples=SAMPLES, chunk=CHUNK)
