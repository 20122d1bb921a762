import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client


@contextmanager
def cluster(folder, names="a"):
    """A Dask scheduler on loopback with a worker of each name. Yields a client and the workers' processes."""
    dask, file = Path(sys.executable).with_name("dask"), folder / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen([dask, *arguments, *shared], cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--name", name) for name in names]
        client = stack.enter_context(Client(scheduler_file=file, set_as_default=False))
        client.wait_for_workers(len(names), 60)
        yield client, workers
