"""Sample-time error, losses, CPU and memory of a long recording, against the stand-ins' ground truth.

Three rigs run at once: bursts of 16 ms, of 0.5 s, and of 16 ms by a timer that is locked to the computer's clock, which
is the hardest case. `--rig` also offers a Daisy, with the dongle's latency timer at 1 ms or at 16.
The peer is each amplifier's own timestamps, as plain pyxdf returns them.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pyxdf

from earlab.formats import lsl, xdf_chunks
from earlab.formats.streams import Channel, StreamHeader
from earlab.session.crew import RECORDER, Crew
from earlab.simulator.actichamp import ConnectorStandIn, connector_header
from earlab.simulator.cyton import CytonStandIn

RATE_ERROR, LOSS = 300e-6, 0.001
BURSTS_S = {"16ms": 0.016, "500ms": 0.5, "timer": 0.016, "daisy": 0.001, "daisy-16ms": 0.016}


class Numbered:
    """A signal whose first two channels spell the sample's number, in a way that a Daisy's averaging keeps."""

    def __init__(self, channels, sign=1, step=1):
        self.channels, self.sign, self.step, self.count = channels, sign, step, 0

    def __call__(self, times_s):
        values = np.zeros((len(times_s), self.channels))
        values[:, 1], values[:, 0] = np.divmod((self.count + np.arange(len(times_s))) // self.step, 4096)
        self.count += len(times_s)
        return self.sign * values


def remembering(device):
    device.sent, send = [], device._send
    device._send = lambda numbers, values: (device.sent.append(numbers), send(numbers, values))
    return device


def start_rig(stack, folder, name, burst_s):
    labels = [f"E{number}" for number in range(32)]
    daisy = name.startswith("daisy")
    signal = Numbered(19, -1, 2) if daisy else Numbered(11, -1)
    ear = CytonStandIn(signal, folder / f"{name}-port", daisy=daisy, burst_s=burst_s, rate_error=RATE_ERROR, loss=LOSS)
    scalp = ConnectorStandIn(
        Numbered(32), connector_header(name, labels, [], 500), burst_s=burst_s, rate_error=-RATE_ERROR, loss=LOSS
    )
    ear.bursts_by_host_timer = scalp.bursts_by_host_timer = name == "timer"
    devices = {"ear": stack.enter_context(remembering(ear)), "scalp": stack.enter_context(remembering(scalp))}
    crew = stack.enter_context(Crew(folder / f"{name}.log"))
    shared = {"run_id": name, "peers": []}
    for amplifier in (
        {
            "name": "ear",
            "kind": "cyton",
            "port": str(ear.port),
            "channels": labels[: 16 if daisy else 8],
            "daisy": daisy,
        },
        {"name": "scalp", "kind": "actichamp", "stream": scalp.header.name, "channels": labels},
    ):
        crew.start(amplifier["name"], {**shared, "amplifier": amplifier})
    for amplifier in devices:
        crew.wait(amplifier, "streaming")
    sources = [f"earlab-{amplifier}-{name}" for amplifier in devices]
    crew.start(RECORDER, {**shared, "source_ids": sources, "names": [], "path": str(folder / f"{name}.xdf")})
    crew.wait(RECORDER, "secured")
    return crew, devices


def through_pyxdf(times_s, rate_hz, path):
    encoder = xdf_chunks.StreamEncoder(1, StreamHeader("peer", "EEG", rate_hz, "float32", (Channel("x"),)))
    body = encoder.start() + encoder.clock_offset(times_s[0], 0) + encoder.samples(times_s, np.zeros((len(times_s), 1)))
    path.write_bytes(xdf_chunks.file_start() + body + encoder.footer())
    return pyxdf.load_xdf(path)[0][0]["time_stamps"]


def error_ms(times_s, truth_s):
    errors = times_s - truth_s
    return 1000 * np.percentile(np.abs(errors - np.median(errors)), [99, 100])


def report(folder, name, devices):
    for stream in pyxdf.load_xdf(folder / f"{name}.xdf")[0]:
        amplifier = stream["info"]["name"][0].removeprefix("earlab-")
        if amplifier not in devices:
            continue
        device, values, times_s = devices[amplifier], stream["time_series"].astype(float), stream["time_stamps"]
        numbers = np.round(values[:, 0]).astype(int) + 4096 * np.round(values[:, 1]).astype(int)
        rate_hz = float(stream["info"]["nominal_srate"][0])
        step = round(device.true_rate_hz / rate_hz)  # a Daisy's sample is two packets, and is whole with the second
        truth_s = device.started_s + (step * numbers + step - 1) / device.true_rate_hz
        own_s = values[:, -1] if amplifier == "ear" else times_s + values[:, -2]
        ours, peer = error_ms(times_s, truth_s), error_ms(through_pyxdf(own_s, rate_hz, folder / "peer.xdf"), truth_s)
        sent, packets = np.unique(np.concatenate(device.sent) // step, return_counts=True)
        sent = sent[packets == step]
        missing = np.setdiff1d(sent[(sent >= numbers[0]) & (sent <= numbers[-1])], numbers)
        counted = int((np.round(np.diff(times_s) * rate_hz) - 1).sum())
        print(
            f"{name} {amplifier}: p99 {ours[0]:.2f} ms, worst {ours[1]:.2f} ms; own timestamps through pyxdf p99 "
            f"{peer[0]:.1f} ms ({peer[0] / ours[0]:.0f} times); {len(numbers)} samples, {len(missing)} lost after the "
            f"device; device losses counted {counted} of {numbers[-1] - numbers[0] + 1 - len(numbers)}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--rig", choices=BURSTS_S, help="only this one")
    arguments = parser.parse_args()
    seconds = arguments.minutes * 60
    lsl.configure()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with ExitStack() as stack:
            names = [arguments.rig] if arguments.rig else list(BURSTS_S)[:3]
            rigs = {rig: start_rig(stack, folder, rig, BURSTS_S[rig]) for rig in names}
            crew = rigs[names[0]][0]
            processes = {name: psutil.Process(child.process.pid) for name, child in crew.children.items()}
            for process in processes.values():
                process.cpu_percent()
            memory_mb = []
            for _ in range(10):
                time.sleep(seconds / 10)
                memory_mb.append(round(processes[RECORDER].memory_info().rss / 1e6, 1))
            cpu = {name: process.cpu_percent() for name, process in processes.items()}
            for crew, _ in rigs.values():
                crew.children[RECORDER].send("stop")
                crew.wait(RECORDER, "closed")
            started = [(device, device.started_s) for _, devices in rigs.values() for device in devices.values()]
        for device, started_s in started:
            device.started_s = started_s
        for rig, (_, devices) in rigs.items():
            report(folder, rig, devices)
    print(f"CPU of the rig {names[0]}, % of one core: {cpu}, together {sum(cpu.values()):.1f}")
    print(f"Recorder memory in MB, at each tenth of the run: {memory_mb}")


if __name__ == "__main__":
    main()
