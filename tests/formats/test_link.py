import queue

from earlab.formats.link import Child

CHILD = """
import os, stat
from earlab.formats.link import serve

def work(link):
    link.send("seen", is_pipe=stat.S_ISFIFO(os.fstat(0).st_mode), word=link.job["word"])

serve(work)
"""


def test_standard_input_is_not_the_pipe_that_a_thread_waits_on(tmp_path, monkeypatch):
    (tmp_path / "child.py").write_text(CHILD)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    inbox = queue.Queue()
    child = Child("child", "child", {"word": "kΩ"}, inbox, tmp_path / "log")
    assert inbox.get(timeout=90) == {"kind": "seen", "from": "child", "is_pipe": False, "word": "kΩ"}
    child.close()
