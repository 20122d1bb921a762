"""The `earlab` command. Each subcommand is a thin call of the function of its name in `earlab`."""

import gc
import json
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import earlab
from earlab.formats.errors import EarlabError, PipelineError

app = typer.Typer(
    help="Present, record and analyse EEG experiments.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Study = Annotated[Path, Argument(help="The study's folder.")]
Paths = Annotated[list[Path], Argument(help="A study or BIDS folder, or the recordings of one session.")]
Force = Annotated[bool, Option("--force", help="Go on although the check failed. The recording says so.")]
Model = Annotated[Path | None, Option(help="Decode live with this file from `earlab train`.")]
Feedback = Annotated[bool, Option("--feedback", help="Show the participant each of its decisions.")]
Events = Annotated[
    str | None, Option(help="MARKER=LABEL,MARKER=LABEL: the markers that are trials. * stands for any text.")
]
EventsFile = Annotated[Path | None, Option(help="A table of onsets and labels, if not beside the recording.")]
Window = Annotated[tuple[float, float] | None, Option(metavar="START STOP", help="Seconds from the marker.")]
Band = Annotated[tuple[float, float] | None, Option(metavar="LOW HIGH", help="Pass band in Hz.")]
Notch = Annotated[float | None, Option(help="Mains frequency to remove, in Hz.")]
Channels = Annotated[str | None, Option(help="A,B,C: names, numbers from 1, or a set such as near-ear.")]
Stream = Annotated[str | None, Option(help="The signal's stream: its name, or #N as `inspect` numbers it.")]
MarkerStream = Annotated[str | None, Option(help="The markers' stream: its name, or #N.")]
MarkerField = Annotated[
    str | None, Option(help="The column, channel or JSON field with the markers, as `inspect` names it.")
]
ChannelTypes = Annotated[str | None, Option(help="NAME=TYPE,...: eeg, eog, emg, ecg, trigger or misc, to overrule.")]
Units = Annotated[str | None, Option(help="V, mV, uV or nV, for a file that does not say or is wrong.")]
Rate = Annotated[float | None, Option(help="Sampling rate in Hz, for a text file that does not say.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A key of the study file's [analysis]. Repeat for more."),
]
Participant = Annotated[str | None, Option(help="Only this participant.")]
Sessions = Annotated[str | None, Option(help="Only these sessions, such as 1,2,3.")]
BridgeGaps = Annotated[int | None, Option(help="Keep epochs that lack at most this many samples. They are counted.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"earlab {metadata.version('earlab')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    out: Annotated[Path | None, Option(help="A new folder for the study and its report.")] = None,
    open_report: Annotated[bool, Option(help="In the web browser, if there is a display.")] = True,
) -> None:
    """Run and analyse a short simulated session."""
    earlab.demo(out, open_report=open_report)


@app.command()
def init(
    study: Study,
    paradigm: Annotated[
        str, Option(help="speech-imagery, vowel-imagery, movement, motor-imagery, speech-modes or a .py file.")
    ],
    rig: Annotated[str, Option(help="simulated, cyton, cyton-daisy, actichamp or cyton+actichamp.")] = "simulated",
) -> None:
    """Write a commented study file."""
    print(
        f"Wrote {earlab.init(study, paradigm, rig)} for the {rig} rig. Set mains_hz in it, then: earlab check {study}"
    )


@app.command()
def schedule(
    paradigm: Annotated[str, Argument(help="A paradigm's name or file, or a study's folder.")],
    seed: Annotated[int, Option(help="Seed of the order.")] = 1,
    out: Annotated[Path | None, Option(help="The CSV file to write.")] = None,
) -> None:
    """Write a plan and print its length."""
    plan = earlab.schedule(paradigm, seed, out)
    practice_s = sum(phase.duration_s for phase in plan.phases if phase.practice)
    length_s = plan.duration_s - practice_s
    print(
        f"{len(plan.trials)} trials in {length_s:g} s ({length_s / 60:.1f} min), plus {practice_s:g} s of "
        "practice and self-paced pages"
    )


@app.command()
def view(
    study: Study,
    participant: Annotated[str, Option(help="The one to offer first.")] = "",
    model: Model = None,
    feedback: Feedback = False,
) -> None:
    """Show the rig live for fitting electrodes, and start a session."""
    earlab.view(study, participant, model=model, feedback=feedback)


@app.command()
def signal_check(
    study: Study,
    participant: Annotated[str, Option(help="For the files' names.")] = "",
    rounds: Annotated[int, Option(help="Of 45 s each.")] = 4,
    force: Force = False,
    open_report: Annotated[bool, Option(help="In the web browser, if there is a display.")] = True,
) -> None:
    """Test for alpha, blinks and a tone's response, in no session."""
    earlab.signal_check(study, participant, rounds=rounds, force=force, open_report=open_report)


@app.command()
def check(
    study: Study,
    save: Annotated[
        Path | None, Option(metavar="FILE.zip", help="Keep findings, logs and versions, with no EEG or names.")
    ] = None,
) -> None:
    """Test the study file and the rig."""
    if failed := [finding.item for finding in earlab.check(study, save=save) if finding.level == "fail"]:
        raise EarlabError(f"The check failed: {', '.join(failed)}. The lines above say what to do.")
    print("The rig is ready.")


@app.command()
def timing(study: Study, repeats: Annotated[int, Option(help="Flashes and beeps.")] = 30, force: Force = False) -> None:
    """Measure the rig's delay with a photodiode or microphone."""
    earlab.timing(study, repeats=repeats, force=force)


@app.command()
def run(
    study: Study,
    participant: Annotated[str, Option(help="A pseudonym of letters and digits, such as P01.")],
    session: Annotated[int | None, Option(help="By default the next, or the unfinished one.")] = None,
    force: Force = False,
    model: Model = None,
    feedback: Feedback = False,
) -> None:
    """Record a session, or resume one."""
    earlab.run(study, participant, session, force=force, model=model, feedback=feedback)


@app.command()
def status(study: Study) -> None:
    """Show participants by sessions, with data quality."""
    from .study.overview import overview

    print(overview(earlab.status(study)))


@app.command()
def backup(study: Study) -> None:
    """Make the missing copies of recordings, and verify all."""
    if problems := earlab.backup(study, say=print):
        raise EarlabError("\n".join(problems))
    print("Every finished run has a verified copy.")


@app.command()
def record(
    stream: Annotated[list[str], Option(help="An LSL stream's name. Repeat for more.")],
    out: Annotated[Path, Option(help="A new XDF file.")],
    seconds: Annotated[float | None, Option(help="By default until Ctrl-C.")] = None,
    peer: Annotated[list[str] | None, Option(help="Another computer to look for streams on.")] = None,
) -> None:
    """Record LSL streams with no paradigm."""
    earlab.record(stream, out, seconds, peers=peer or ())


@app.command()
def inspect(
    file: Annotated[Path, Argument(help="A recording, or a folder of them.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    units: Units = None,
    rate: Rate = None,
    channel_types: ChannelTypes = None,
) -> None:
    """List a recording's streams, markers, gaps and bad channels, and a command to start from."""
    from earlab.analysis.commands.inspect import as_text

    found = earlab.inspect(file, units=units, rate=rate, channel_types=channel_types)
    print(json.dumps(found, indent=2) if as_json else as_text(found))


@app.command()
def repair(
    file: Annotated[Path, Argument(help="An XDF file.")], out: Annotated[Path, Option(help="A new XDF file.")]
) -> None:
    """Write a valid copy of a cut or damaged XDF file."""
    print(*earlab.repair(file, out) or ["Nothing was wrong."], f"Wrote {out}", sep="\n")


@app.command()
def simulate(
    study: Study,
    paradigm: Annotated[str | None, Option(help="Needed unless the folder has a study file.")] = None,
    participants: Annotated[int, Option(help="How many.")] = 1,
    sessions: Annotated[int | None, Option(help="For each participant. By default the study's, or 6.")] = None,
    effect: Annotated[float | None, Option(help="Strength of the responses; 1 by default, 0 for none.")] = None,
    seed: Annotated[int | None, Option(help="Seed of orders and signals.")] = None,
    confound: Annotated[
        list[str] | None, Option(help="glance, jaw or drift: something else that follows the class. Repeat for more.")
    ] = None,
) -> None:
    """Write a simulated study, faster than real time."""
    earlab.simulate(
        study,
        paradigm,
        participants=participants,
        sessions=sessions,
        effect=effect,
        seed=seed,
        confounds=confound,
        say=print,
    )


def _import_quickly(module: str) -> None:
    """The libraries make a million lasting objects. Not searching them for garbage saves a second."""
    gc.disable()
    import_module("earlab.formats.study")  # first: pydantic searches every loaded module for the settings' docstrings
    import_module(module)
    gc.freeze()
    gc.enable()


def _given(arguments: dict[str, Any], *others: str) -> dict[str, Any]:
    """The arguments that select data: all but `others`."""
    given = {name: value for name, value in arguments.items() if name not in ("paths", "out", *others)}
    try:
        return given | {"settings": tomllib.loads("\n".join(given["settings"] or ()))}
    except tomllib.TOMLDecodeError as error:
        raise EarlabError(f"--set: {error}. Write it as in the study file, such as --set folds=10.") from error


@app.command()
def epochs(
    paths: Paths,
    out: Annotated[Path, Option(help="NAME-epo.fif")],
    events: Events = None,
    events_file: EventsFile = None,
    window: Window = None,
    band: Band = None,
    notch: Notch = None,
    channels: Channels = None,
    stream: Stream = None,
    marker_stream: MarkerStream = None,
    marker_field: MarkerField = None,
    channel_types: ChannelTypes = None,
    units: Units = None,
    rate: Rate = None,
    bridge_gaps: BridgeGaps = None,
    settings: Settings = None,
) -> None:
    """Cut epochs and save them for MNE. Filters only when asked to."""
    earlab.epochs(paths, out=out, say=print, **_given(locals()))


@app.command()
def analyze(
    paths: Paths,
    out: Annotated[Path, Option(help="The folder for scores, predictions and report.")],
    events: Events = None,
    events_file: EventsFile = None,
    window: Window = None,
    band: Band = None,
    notch: Notch = None,
    channels: Channels = None,
    stream: Stream = None,
    marker_stream: MarkerStream = None,
    marker_field: MarkerField = None,
    channel_types: ChannelTypes = None,
    units: Units = None,
    rate: Rate = None,
    bridge_gaps: BridgeGaps = None,
    settings: Settings = None,
    pipeline: Annotated[
        list[str] | None, Option(help="A name, a .py file, or `all` for the paper's. Repeat for more.")
    ] = None,
    cv: Annotated[
        str | None, Option(help="What to hold out: block, run, session, participant, or forward in time.")
    ] = None,
    recenter: Annotated[bool, Option(help="Across sessions, re-centre each on its own unlabelled data.")] = True,
    permutations: Annotated[
        int | None, Option(help="For the p-value: 200 by default, fewer for slow pipelines. 0 skips it.")
    ] = None,
    permute_search: Annotated[
        bool, Option("--permute-search", help="Repeat the nested search in each permutation.")
    ] = False,
    as_published: Annotated[
        bool, Option("--as-published", help="Add the paper's procedure, labelled as such.")
    ] = False,
    jobs: Annotated[int | None, Option(help="Worker processes. By default one for each core.")] = None,
    scheduler: Annotated[str | None, Option(help="Address of a Dask scheduler.")] = None,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
    controls: Annotated[
        bool | None,
        Option(
            "--controls/--no-controls", help="Score eyes, muscles, bands and times alone. By default with a report."
        ),
    ] = None,
) -> None:
    """Classify, and write scores, predictions and a report."""
    _import_quickly("earlab.analysis.commands.analyze")
    results = earlab.analyze(paths, out=out, pipelines=pipeline or (), progress=True, **_given(locals(), "pipeline"))
    print(
        results.summary,
        *(f"Flag: {flag}" for flag in results.flags),
        *(f"Note: {note}" for note in results.notes),
        f"Wrote {results.report or out / 'scores.csv'}",
        sep="\n",
    )
    if results.failed:
        raise PipelineError(f"Part of the analysis failed, and the rest is saved. See {out / 'errors.log'}.")


@app.command()
def train(
    paths: Paths,
    out: Annotated[Path, Option(help="A new file for the model.")],
    pipeline: Annotated[str, Option(help="auto, ts-lr, fb-ts-lr, or a paper's own.")] = "auto",
    participant: Participant = None,
    sessions: Sessions = None,
    until: Annotated[float | None, Option(help="Keep back each session's trials after so many seconds.")] = None,
    recenter: Annotated[bool, Option(help="Let the model adapt to each new day, with no labels.")] = True,
    events: Events = None,
    events_file: EventsFile = None,
    window: Window = None,
    band: Band = None,
    notch: Notch = None,
    channels: Channels = None,
    stream: Stream = None,
    marker_stream: MarkerStream = None,
    marker_field: MarkerField = None,
    channel_types: ChannelTypes = None,
    units: Units = None,
    rate: Rate = None,
    bridge_gaps: BridgeGaps = None,
    settings: Settings = None,
) -> None:
    """Fit a model to sessions, and save it."""
    print(f"Wrote {earlab.train(paths, out, say=print, **_given(locals()))}")


@app.command()
def predict(
    model: Annotated[Path, Argument(help="A file from `earlab train`.")],
    paths: Paths,
    out: Annotated[Path | None, Option(help="A folder for scores and predictions.")] = None,
    participant: Participant = None,
    sessions: Sessions = None,
    continuous: Annotated[bool, Option("--continuous", help="Also slide it over the recording, with no cues.")] = False,
    threshold: Annotated[float, Option(help="The probability at which it then detects.")] = 0.9,
    step: Annotated[float, Option(help="Seconds from one window to the next.")] = 0.1,
    rest: Annotated[str | None, Option(help="The class that is no detection, if not idle or rest.")] = None,
    events: Events = None,
    events_file: EventsFile = None,
    stream: Stream = None,
    marker_stream: MarkerStream = None,
    marker_field: MarkerField = None,
    channel_types: ChannelTypes = None,
    units: Units = None,
    rate: Rate = None,
    settings: Settings = None,
) -> None:
    """Apply a model to other recordings."""
    result = earlab.predict(model, paths, out=out, **_given(locals(), "model"))
    print(result.summary, *(f"Note: {note}" for note in result.notes), sep="\n")
    if continuous:
        print(result.thresholds.round(2).to_string(index=False))


@app.command()
def export(study: Study, bids: Annotated[Path, Option(help="A new or empty folder.")]) -> None:
    """Write the study as BIDS-EEG."""
    earlab.export(study, bids, say=print)


def main() -> None:
    for output in (sys.stdout, sys.stderr):  # a Windows code page lacks Ω, and any label may be Korean
        if hasattr(output, "reconfigure"):
            output.reconfigure(errors="replace")
    try:
        app()
    except EarlabError as error:
        print(f"earlab: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"earlab: {error}. Check the path, its permissions and the free space.", file=sys.stderr)
        sys.exit(2)
