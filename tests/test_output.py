import errno
import os
import subprocess
import sys

import pytest

from afc_jax._output import write_text, writing


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "fit.json"
    path.write_text("earlier")
    return path


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_mode_even_while_it_is_written(earlier, mode):
    earlier.chmod(mode)
    with writing(earlier) as file:
        assert os.fstat(file.fileno()).st_mode & 0o777 == mode
        file.write(b"new")
    assert (earlier.read_text(), earlier.stat().st_mode & 0o777) == ("new", mode)


def test_a_new_file_follows_the_umask(tmp_path):
    (tmp_path / "plain").touch()
    write_text(tmp_path / ("n" * 250), "new")
    assert (tmp_path / ("n" * 250)).stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_links_are_written_through(earlier, link):
    getattr(other := earlier.with_name("link"), link)(earlier)
    write_text(other, "new")
    assert earlier.read_text() == "new" and other.samefile(earlier)


def test_a_dangling_link_gets_its_target(tmp_path):
    (tmp_path / "link").symlink_to("target")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "target").read_text() == "new"


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "new")
        assert reader.read() == "new" and pipe.is_fifo()


def test_a_file_that_is_also_stdout_keeps_what_is_printed(earlier):
    program = (
        f"from afc_jax._output import *; print(1); write_text({str(earlier)!r}, '2'); print(3)"
    )
    with earlier.open("w") as stdout:
        subprocess.run([sys.executable, "-c", program], stdout=stdout, check=True)
    assert earlier.read_text() == "1\n23\n"


@pytest.mark.parametrize("linked", [False, True])
def test_a_failure_leaves_the_earlier_file_whole(earlier, linked, monkeypatch):
    failures = [OSError(errno.ENOSPC, "No space left on device")]

    def fail_once(_):
        if failures:
            raise failures.pop()

    if linked:
        earlier.with_name("link").hardlink_to(earlier)
    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(OSError, match="No space.*fit.json"):
        write_text(earlier, "new")
    with pytest.raises(KeyboardInterrupt), writing(earlier) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert earlier.read_text() == "earlier" and len(list(earlier.parent.iterdir())) == 1 + linked


def test_a_file_in_a_closed_folder_is_written_in_place(earlier, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(
        os,
        "open",
        lambda name, *more, real=os.open: (refuse if "partial" in str(name) else real)(name, *more),
    )
    write_text(earlier, "new")
    assert earlier.read_text() == "new"
    with pytest.raises(PermissionError, match="other.json"):
        write_text(earlier.with_name("other.json"), "new")
