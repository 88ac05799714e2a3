"""What long steps say while they last."""

from frbinfer.api import progress


def test_the_time_left_follows_the_mean_pace(monkeypatch):
    ticks = iter([0, 240, 300, 330, 340])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(ticks, 340))
    left = progress.countdown(31)
    assert [left(), left()] == [" (about 2.0 h left)", " (about 72 min left)"]
    ticks = iter([0, 20, 30])
    left = progress.countdown(2)
    assert [left(), left()] == [" (under a minute left)", ""]


def test_a_named_step_is_shown_in_a_terminal_and_kept_out_of_a_log(monkeypatch, capsys):
    with progress.working("Measuring the burst"):
        pass
    assert not capsys.readouterr().err
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress.working("Measuring the burst"):
        pass
    assert "Measuring the burst" in capsys.readouterr().err
