"""Takes the manual's screenshots: of real windows under Xvfb, and of reports in Chromium. It needs earlab installed."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from PIL import Image, ImageGrab

import earlab
from earlab.formats.study import Display
from earlab.paradigms import make_plan
from earlab.paradigms.presenter.prepare import open_stage
from earlab.session.virtual_display import xvfb

FOLDER = Path(__file__).parent / "pictures"
SHOWN = {
    "speech-imagery": ["instructions", "fixation", "speak", "imagine"],
    "vowel-imagery": ["instructions", "imagine", "practice-end", "break"],
    "movement": ["instructions", "prepare", "move", "relax"],
    "motor-imagery": ["instructions", "fixation", "imagine/left", "imagine/foot"],
    "speech-modes": ["instructions", "imagine", "mouth", "speak"],
}


def save(name: str, pictures: list[Image.Image]) -> None:
    width, height = pictures[0].size
    size = min(len(pictures), 2) * (width + 6) - 6, (len(pictures) + 1) // 2 * (height + 6) - 6
    sheet = Image.new("RGB", size, "white")
    for index, picture in enumerate(pictures):
        sheet.paste(picture, (index % 2 * (width + 6), index // 2 * (height + 6)))
    sheet.quantize(128, Image.Quantize.FASTOCTREE).save(FOLDER / f"{name}.png", optimize=True)


def paradigms(display: str) -> None:
    for paradigm, names in SHOWN.items():
        plan, pictures = make_plan(paradigm), []
        stage = open_stage(plan, Display(), Path())
        for name in names:
            own = [phase for phase in plan.phases if name in (phase.name, phase.tag)]
            stage.draw(max(own, key=lambda phase: len(phase.visual.pictures)).visual, 0.6, 42, False)
            stage.flip()
            pictures.append(ImageGrab.grab(xdisplay=display))
        stage.close()
        save(paradigm, pictures)


def console(display: str) -> None:
    with tempfile.TemporaryDirectory() as study:
        path = earlab.init(study, "movement", settings={"idle_blocks": 1, "idle_s": 2, "break_s": 0})
        text = path.read_text(encoding="utf-8").replace('# console = "auto"', 'console = "on"')
        path.write_text(text.replace("# fullscreen = true", "fullscreen = false"), encoding="utf-8")
        command = [sys.executable, "-P", "-m", "earlab", "run", study, "--participant", "P01"]
        with psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
            next(line for line in run.stdout if "trial 2 of" in line)
            time.sleep(4.5)
            healthy = ImageGrab.grab(xdisplay=display)
            bridge = next(each for each in run.children() if each.cmdline()[-1].endswith("bridge"))
            bridge.suspend()
            time.sleep(2.5)
            save("console", [healthy, ImageGrab.grab(xdisplay=display)])
            bridge.resume()
            run.communicate("s")


def view(display: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = earlab.init(Path(folder) / "speech", "speech-imagery").parent
        with psutil.Popen([sys.executable, "-P", "-m", "earlab", "view", study]) as shown:
            time.sleep(25)
            save("view", [ImageGrab.grab(xdisplay=display)])
            shown.terminate()


def page(name: str, report: Path, height_px: int) -> None:
    shot = report.with_suffix(".png")
    options = "--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size=1120,{height_px}"
    subprocess.run(["chromium", *options, f"--screenshot={shot}", report.as_uri()], check=True, capture_output=True)
    save(name, [Image.open(shot)])


def demo(_: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        page("report", earlab.demo(Path(folder) / "demo"), 760)


def signal_check(_: str) -> None:
    with tempfile.TemporaryDirectory() as study:
        earlab.init(study, "movement")
        page("signal-check", earlab.signal_check(study).report, 640)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    sizes = {console: "1100x620", view: "1366x768", paradigms: "640x360", demo: "1366x768", signal_check: "640x360"}
    for take, size in sizes.items():
        if take.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with xvfb(size) as os.environ["DISPLAY"]:
                take(os.environ["DISPLAY"])
