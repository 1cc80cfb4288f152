"""Progress bars: seen by whoever is watching long work, and never left behind."""

import io
import sys
import time
from types import SimpleNamespace

import pytest

from ccmodels._support import parallel as progress
from ccmodels._support.parallel import replicate


class Terminal(io.StringIO):
    def isatty(self):
        return True


def work(label="outer", step=lambda rng: 1, n_jobs=1):
    return replicate(step, 3, 1, n_jobs, label)


@pytest.fixture
def long_work(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)


@pytest.fixture
def published(monkeypatch):
    """What a notebook would be sent, as (text, display id, is an update)."""
    sent = []

    def publish(data, transient, update):
        sent.append((data["text/plain"], transient["display_id"], update))

    shell = SimpleNamespace(kernel=None, display_pub=SimpleNamespace(publish=publish))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    return sent


def test_a_terminal_has_one_line_which_is_wiped(long_work, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    work()
    text = sys.stderr.getvalue()
    assert "outer" in text and "\n" not in text
    *_, bar, wipe, end = text.split("\r")
    assert wipe.isspace() and len(wipe) >= len(bar.rstrip()) and end == ""


def test_short_work_writes_nothing_to_a_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    work()
    assert sys.stderr.getvalue() == ""


def test_a_file_gets_no_bar(long_work, monkeypatch, tmp_path):
    with open(tmp_path / "log", "w") as log:
        monkeypatch.setattr(sys, "stderr", log)
        work()
    assert (tmp_path / "log").read_text() == ""
    assert work() == [1, 1, 1]  # stderr is closed
    monkeypatch.setattr(sys, "stderr", None)
    assert work() == [1, 1, 1]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_work_within_work_has_no_bar_of_its_own(long_work, monkeypatch, n_jobs):
    from joblib import parallel_config

    monkeypatch.setattr(sys, "stderr", Terminal())
    with parallel_config(backend="threading"):
        work(step=lambda rng: work("inner"), n_jobs=n_jobs)
    work("later")
    text = sys.stderr.getvalue()
    assert "outer" in text and "later" in text and "inner" not in text


def test_short_work_adds_no_output_to_a_notebook(published, capsys):
    work()
    assert published == [] and capsys.readouterr() == ("", "")


def test_an_interrupted_bar_is_cleared_from_a_notebook(long_work, published, capsys):
    def interrupt(rng):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work(step=interrupt)
    texts, ids, updates = zip(*published, strict=True)
    assert texts[0] == texts[-1] == "" and texts[1].startswith("outer")
    assert len(set(ids)) == 1 and updates.count(False) == 1
    assert capsys.readouterr() == ("", "")


@pytest.mark.slow
def test_a_bar_appears_only_after_the_delay(published, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0.1)
    work(step=lambda rng: time.sleep(0.2))
    assert any("/3" in text for text, _, _ in published)
    assert not any("0/3" in text for text, _, _ in published)
    assert published[-1][0] == ""
