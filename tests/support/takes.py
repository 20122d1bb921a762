"""One random recording, and a writer for each format that earlab reads. None of them uses earlab's readers."""

import json
from dataclasses import dataclass, field, replace

import mne
import numpy as np
import pybv
from scipy.io import savemat

from earlab.formats.streams import Channel, StreamHeader

from .edf import Trace, write_edf, write_gdf
from .files import markers, write_xdf

EEG = ["F3", "F4", "C3", "Cz", "C4", "P3", "P4", "Oz"]
OTHERS = {"VEOG": "eog", "EOG horizontal": "eog", "ECG II": "ecg", "EMG chin": "emg", "AccX": "misc", "SaO2": "misc"}
MICROVOLTS_PER = {"uV": 1, "mV": 1e3, "V": 1e6, "nV": 1e-3}
UNIX_S = 1.7e9


@dataclass
class Take:
    rate_hz: int
    labels: list
    counts: np.ndarray
    """Samples by channels, in tenths of a µV, without what was lost."""
    numbers: np.ndarray
    """Of each of those samples."""
    events: list
    """Row and code."""
    unit: str = "uV"
    bad: list = field(default_factory=list)
    """First row and length."""

    @property
    def values(self):
        return self.counts / 10 / MICROVOLTS_PER[self.unit]

    @property
    def breaks(self):
        return (np.flatnonzero(np.diff(self.numbers) > 1) + 1).tolist()

    @property
    def kinds(self):
        return [OTHERS.get(label, "eeg") for label in self.labels]

    @property
    def microvolts(self):
        return self.counts[:, [self.labels.index(label) for label in EEG]] / 10

    def line(self, samples=1):
        line = np.zeros(len(self.counts), int)
        for row, code in self.events:
            line[row : row + samples] = code
        return line

    def annotations(self, break_text):
        rows = [(row, 0, str(code)) for row, code in self.events] + [(*span, "BAD_motion") for span in self.bad]
        rows += [(row, 0, break_text) for row in self.breaks if break_text]
        return [(row / self.rate_hz, length / self.rate_hz, text) for row, length, text in sorted(rows)]

    def whole_events(self):
        """Those whose first second touches no gap and no bad span."""
        length = self.rate_hz
        return [
            (row, code)
            for row, code in self.events
            if self.numbers[row + length - 1] - self.numbers[row] == length - 1
            and not any(row < first + own and first < row + length for first, own in self.bad)
        ]

    def epochs(self):
        microvolts = self.microvolts
        return np.array([microvolts[row : row + self.rate_hz].T for row, _ in self.whole_events()])


def plain_take(seconds=44, rate_hz=128, others=(), seed=0):
    """Noise, with the codes 1 and 2 in turn every two seconds."""
    labels, length = [*EEG, *others], seconds * rate_hz
    counts = np.random.default_rng(seed).normal(0, 150, (length, len(labels))).round().astype(int)
    events = [(row, 1 + at % 2) for at, row in enumerate(range(2 * rate_hz, length - 2 * rate_hz, 2 * rate_hz))]
    return Take(rate_hz, labels, counts, np.arange(length), events)


def random_take(seed, samples):
    random = np.random.default_rng(seed)
    rate_hz = [125, 250, 500, 1000][seed // 2 % 4]
    take = plain_take(max(samples // rate_hz, 60), rate_hz, random.permutation(list(OTHERS))[: seed % 4].tolist(), seed)
    events = [(row + int(random.integers(rate_hz // 2)), int(random.integers(1, 3))) for row, _ in take.events]
    # Far enough apart for a clock to show each, and in an epoch more often than not.
    places = [
        events[at][0] + int(random.integers(1, 1.4 * rate_hz)) for at in np.linspace(4, len(events) - 5, 4, dtype=int)
    ]
    lost = np.zeros(len(take.counts), int)
    if seed % 3:
        lost[places[::2]] = random.integers(1, 100), random.integers(100, 6 * rate_hz)
    bad = [(row, int(random.integers(1, 3 * rate_hz))) for row in places[1::2] if seed % 3 > 1]
    order, unit = random.permutation(len(take.labels)), str(random.choice(list(MICROVOLTS_PER)))
    labels = [take.labels[at] for at in order]
    return Take(rate_hz, labels, take.counts, take.numbers + np.cumsum(lost), events, unit, bad)


def traces(take):
    step = 0.1 / MICROVOLTS_PER[take.unit]
    return [
        Trace(label, own, take.rate_hz, take.unit, step) for label, own in zip(take.labels, take.counts.T, strict=True)
    ]


def table_beside(path, take, always=False):
    """For a format that has no place for bad spans, or for events."""
    if take.bad or always:
        rows = [(row, 0, code) for row, code in take.events] + [(*span, "BAD_motion") for span in take.bad]
        lines = [f"{row},{length / take.rate_hz},{text}" for row, length, text in rows]
        path.with_name(f"{path.stem}_events.csv").write_text("\n".join(["sample,duration,label", *lines]))
    return path


def xdf(folder, take):
    times_s, channels = 1000 + take.numbers / take.rate_hz, tuple(Channel(each, "", take.unit) for each in take.labels)
    rows, codes = zip(*take.events, strict=True)
    signal = StreamHeader("amp", "EEG", take.rate_hz, "double64", channels), times_s, take.values
    path = write_xdf(folder / "a.xdf", signal, markers(times_s[list(rows)], list(map(str, codes))))
    return table_beside(path, take)


def edf(folder, take):
    return write_edf(folder / "a.edf", traces(take), take.annotations("boundary"))


def bdf(folder, take):
    """As BioSemi: bit 20 is high while the common mode is in range, and bit 16 rises after a pause."""
    status = take.line(5) | 1 << 20 | 0xFF00
    for row in (0, *take.breaks):
        status[row : row + 3] |= 1 << 16
    for row, length in take.bad:
        status[row : row + length] &= ~(1 << 20)
    return write_edf(folder / "a.bdf", [*traces(take), Trace("Status", status, take.rate_hz, "Boolean", 1)])


def gdf(folder, take, version=2):
    events = [(row, 0, code) for row, code in take.events] + [(row, 0, 32766) for row in (0, *take.breaks)]
    return write_gdf(folder / "a.gdf", traces(take), sorted(events + [(*span, 1023) for span in take.bad]), version)


def brainvision(folder, take, name="a"):
    events = [{"onset": row, "description": code} for row, code in take.events]
    events += [{"onset": row, "duration": own, "description": "BAD_motion", "type": "Comment"} for row, own in take.bad]
    pybv.write_brainvision(
        data=take.counts.T * 1e-7,
        sfreq=take.rate_hz,
        ch_names=take.labels,
        fname_base=name,
        folder_out=folder,
        events=events,
        unit=take.unit.replace("u", "µ"),
    )
    with (folder / f"{name}.vmrk").open("a") as file:
        for number, row in enumerate(take.breaks, len(events) + 2):
            file.write(f"Mk{number}=New Segment,,{row + 1},1,0,20200101000000000000\n")
    return folder / f"{name}.vhdr"


def bids(folder, take):
    """With its channels in a table that the recording inherits."""
    inner = folder / "sub-01" / "eeg"
    brainvision(inner, replace(take, events=[], bad=[], numbers=np.arange(len(take.counts))), "sub-01_task-x_eeg")
    (folder / "dataset_description.json").write_text(json.dumps({"Name": "x", "BIDSVersion": "1.9.0"}))
    rows = [f"{label}\t{kind.upper()}\t{take.unit}" for label, kind in zip(take.labels, take.kinds, strict=True)]
    (folder / "task-x_channels.tsv").write_text("\n".join(["name\ttype\tunits", *rows]))
    rows = ["\t".join(map(str, each)) for each in take.annotations("boundary")]
    (inner / "sub-01_task-x_events.tsv").write_text("\n".join(["onset\tduration\ttrial_type", *rows]))
    return folder


def raw_of(take):
    raw = mne.io.RawArray(take.counts.T * 1e-7, mne.create_info(take.labels, take.rate_hz, take.kinds), first_samp=77)
    return raw.set_annotations(mne.Annotations(*zip(*take.annotations("BAD boundary"), strict=True)))


def fif(folder, take):
    raw_of(take).save(folder / "a_raw.fif")
    return folder / "a_raw.fif"


def fif_epochs(folder, take):
    events = np.array([(row, 0, code) for row, code in take.whole_events()])
    data = np.array([take.counts[row - 10 : row + take.rate_hz].T for row in events[:, 0]]) * 1e-7
    info = mne.create_info(take.labels, take.rate_hz, take.kinds)
    mne.EpochsArray(data, info, events, -10 / take.rate_hz).save(folder / "a-epo.fif")
    return folder / "a-epo.fif"


def records(names, rows):
    return np.array([tuple(row) for row in rows], dtype=[(name, object) for name in names])


def eeglab(folder, take, in_one_file=False):
    """EEGLAB counts from 1, and puts a boundary between two samples."""
    events = [(str(code), row + 1.0, 0.0) for row, code in take.events]
    events += [("boundary", row + 0.5, 0.0) for row in take.breaks]
    events += [("BAD_motion", row + 1.0, float(length)) for row, length in take.bad]
    microvolts = (take.counts / 10).astype("<f4")
    fields = {
        "data": microvolts.T if in_one_file else "a.fdt",
        "nbchan": float(len(take.labels)),
        "pnts": float(len(microvolts)),
        "trials": 1.0,
        "srate": float(take.rate_hz),
        "xmin": 0.0,
        "xmax": (len(microvolts) - 1) / take.rate_hz,
        "chanlocs": records(["labels"], [[label] for label in take.labels]),
        "event": records(["type", "latency", "duration"], sorted(events, key=lambda each: each[1])),
    }
    savemat(folder / "a.set", fields if in_one_file else {"EEG": fields}, appendmat=False)
    if not in_one_file:
        microvolts.tofile(folder / "a.fdt")
    return folder / "a.set"


def competition(folder, take):
    rows, codes = np.array(take.events, float).T
    stored = {
        "cnt": take.counts.astype(np.int16),
        "mrk": {"pos": rows + 1, "y": codes, "className": np.array(["right", "foot"], object)},
        "nfo": {"name": "aa", "fs": float(take.rate_hz), "clab": np.array(take.labels, object)},
    }
    savemat(folder / "data_set_IVa_aa.mat", stored)
    return table_beside(folder / "data_set_IVa_aa.mat", take)


def brainflow_table(take):
    table = np.zeros((len(take.counts), 24))
    table[:, 0], table[:, 1:9] = take.numbers % 256, take.microvolts
    table[:, 22], table[:, 23] = UNIX_S + take.numbers / take.rate_hz, take.line()
    return table


_BRAINFLOW_FORMATS = ["%d", *["%.1f"] * 8, *["%d"] * 13, "%.6f", "%d"]


def brainflow(folder, take):
    np.savetxt(folder / "a.csv", brainflow_table(take), _BRAINFLOW_FORMATS, "\t")
    return table_beside(folder / "a.csv", take)


def gui(folder, take):
    names = ["Sample Index", *(f"EXG Channel {number}" for number in range(8)), *["Other"] * 13, "Timestamp", "Marker"]
    head = f"%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = {take.rate_hz} Hz\n{', '.join(names)}"
    np.savetxt(folder / "a.txt", brainflow_table(take), _BRAINFLOW_FORMATS, ", ", header=head, comments="")
    return table_beside(folder / "a.txt", take)


def card(folder, take):
    """As the Cyton's firmware writes it. Its counter cannot show a long loss, so that is a stop and a start here."""
    counts = np.round(take.microvolts * (2**23 - 1) * 24 / 4.5e6).astype(int) & 0xFFFFFF
    stops = {row for row in take.breaks if take.numbers[row] - take.numbers[row - 1] > 100}
    with (folder / "OBCI_01.TXT").open("w", newline="") as file:
        for row, (number, own) in enumerate(zip(take.numbers.tolist(), counts.tolist(), strict=True)):
            file.write("%STOP AT\n0001F400\n%START AT\n0002F400\n" if row in stops else "")
            file.write(f"{number % 256:02X}," + ",".join(f"{each:06X}" for each in own))
            file.write(",0010,FFE0,1F80\n" if number % 10 == 0 else "\n")
        file.write(f"%SamplingFreq:\n{take.rate_hz:04X}\n%Total time mS:\n000493E0\n%Over:\n00000000\n" + "\0" * 300)
    return table_beside(folder / "OBCI_01.TXT", take, always=True)


def plain_csv(folder, take):
    names = ["timestamps", *(f"{label} ({take.unit})" for label in take.labels), "Marker0"]
    table = np.column_stack([UNIX_S + take.numbers / take.rate_hz, take.values, take.line()])
    formats = ["%.6f", *["%.6g"] * len(take.labels), "%d"]
    np.savetxt(folder / "a.csv", table, formats, ",", header=",".join(names), comments="")
    return table_beside(folder / "a.csv", take)


WRITERS = {
    each.__name__: each
    for each in (
        xdf,
        edf,
        bdf,
        gdf,
        brainvision,
        bids,
        fif,
        fif_epochs,
        eeglab,
        competition,
        brainflow,
        gui,
        card,
        plain_csv,
    )
}
HOLD_NO_GAP = ("competition",)
NUMBER_THEIR_CHANNELS = ("brainflow", "gui", "card")
