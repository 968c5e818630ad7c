"""The rule itself, on two toy kinds of output."""

import errno
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from keras_str import files
from keras_str.errors import InputError

NOTE = files.Kind("a note", lambda path: files.first_bytes(path).startswith(b"note"))
NOTES = files.folder_of("a set of notes", NOTE.recognizes)


def write_folder(target, text="note"):
    with files.atomic(target, NOTES) as staged:
        staged.mkdir()
        (staged / text).write_text(text)


def python(code, **options):
    return subprocess.run([sys.executable, "-c", f"from keras_str import files\n{code}"], **options)


@pytest.mark.parametrize("earlier", ["", "note 1"])
def test_an_empty_file_or_an_earlier_output_is_replaced_and_stays_private(earlier):
    Path("out").write_text(earlier)
    Path("out").chmod(0o600)
    files.write_text("out", "note 2", NOTE)
    assert Path("out").read_text() == "note 2" and os.listdir() == ["out"]
    assert Path("out").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (["mine"], "is not a note"),
        (["link_to_mine"], "is not a note"),
        (["input"], "would replace an input"),
        (["folder/../link_to_input"], "would replace an input"),
        (["hard_link_to_input"], "would replace an input"),
        (["new", "./new"], "Two outputs"),
        (["new", "link_to_new"], "Two outputs"),
        (["new/inner", "new"], "Two outputs"),
        (["folder"], "it is a folder"),
        (["new/"], "names a folder"),
        (["mine/inner"], "Not a directory"),
        (["read_only"], "read-only"),
        (["loop"], "symbolic links"),
        (["x" * 300], "too long"),
    ],
)
def test_what_would_destroy_or_fail_is_refused(snapshot, outputs, cause):
    Path("folder").mkdir()
    Path("mine").write_text("my work")
    for name in ("input", "read_only"):
        Path(name).write_text("note")
    Path("read_only").chmod(0o444)
    for name in ("mine", "input", "new"):
        os.symlink(name, f"link_to_{name}")
    os.symlink("loop", "loop")
    os.link("input", "hard_link_to_input")
    before = snapshot()
    with pytest.raises(InputError, match=cause):
        files.check_outputs([(path, NOTE) for path in outputs], ["input", None, "absent"])
    assert snapshot() == before


def test_a_folder_that_cannot_be_written_is_refused(monkeypatch):
    def refuse(dir):  # Permission bits do not stop root, which may be who runs the tests.
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    with pytest.raises(InputError, match="Cannot write a/b: Read-only file system"):
        files.check_output("a/b", NOTE)


def test_a_file_that_appears_during_the_work_is_kept():
    write_folder("out")
    with pytest.raises(InputError, match="other than"), files.atomic("out", NOTES) as staged:
        staged.mkdir()
        Path("out/mine").write_text("my work")
    assert sorted(os.listdir("out")) == ["mine", "note"]


def test_a_file_managers_cache_does_not_protect_a_folder():
    write_folder("out")
    Path("out/.DS_Store").write_bytes(b"\0\0\0\1Bud1")
    write_folder("out", "note 2")
    assert sorted(os.listdir("out")) == [".DS_Store", "note 2"]


def test_links_are_written_through():
    os.symlink("store/blob", "out.txt")
    os.symlink("store/notes", "notes")
    for text in ("note 1", "note 2"):
        with files.atomic("out.txt", NOTE) as staged:
            assert staged.suffix == ".txt"
            staged.write_text(text)
        write_folder("notes", text)
    assert os.path.islink("out.txt") and os.path.islink("notes")
    assert Path("store/blob").read_text() == "note 2" and os.listdir("store/notes") == ["note 2"]


def test_a_pipe_is_written_through():
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    files.check_outputs([("pipe", NOTE), (os.devnull, NOTE), (os.devnull, NOTE)])
    files.write_text("pipe", "note" * 100_000, NOTE)
    reader.join(10)
    assert received == ["note" * 100_000] and Path("pipe").is_fifo()


@pytest.mark.parametrize("name", ["/dev/stdout", "printed"])
def test_stdout_keeps_what_was_printed_when_it_is_a_file(name):
    with open("printed", "w") as printed:
        python(f"print(1); files.write_text({name!r}, 'note'); print(2)", stdout=printed)
    assert Path("printed").read_text() == "1\nnote2\n"


def test_a_file_that_is_open_for_reading_is_not_written_through():
    Path("mine").write_text("my work")
    with open("mine") as file, pytest.raises(InputError, match="not a note"):
        files.check_output(f"/dev/fd/{file.fileno()}", NOTE)


def test_the_current_folder_is_filled_and_not_swapped():
    for text in ("note 1", "note 2"):
        write_folder(".", text)
        assert os.listdir() == [text]


def test_a_full_disk_names_the_output_and_leaves_nothing():
    with pytest.raises(OSError) as raised, files.atomic("a/b/out", NOTE):
        raise RuntimeError("{{function_node}} /a/.partial-x/variables; No space left on device")
    assert (raised.value.errno, raised.value.filename) == (errno.ENOSPC, "a/b/out")
    assert not os.listdir()


KILLED_WHILE_WRITING = """
import os
with files.atomic("out") as staged:
    staged.mkdir()
    os.kill(os.getpid(), 9)
"""


def test_a_rerun_clears_what_a_killed_one_left_and_keeps_the_earlier_output(snapshot):
    write_folder("out")
    before = snapshot()
    assert python(KILLED_WHILE_WRITING).returncode == -signal.SIGKILL
    assert list(Path("out").glob(".partial-*"))
    with pytest.raises(KeyboardInterrupt), files.atomic("out", NOTES):
        raise KeyboardInterrupt
    assert snapshot() == before


def test_the_earlier_output_of_a_writer_that_was_killed_between_renames_is_never_cleared():
    write_folder("out")
    dying = "import os; replace = os.replace; os.replace = lambda *p: (replace(*p), os._exit(1))"
    python(f"{dying}\nwith files.atomic('out') as staged: staged.mkdir()")
    write_folder("out", "note 2")
    assert [path.read_text() for path in Path("out").rglob("note")] == ["note"]


def test_a_folder_whose_writer_was_killed_before_it_took_the_lock_is_cleared():
    with files.atomic("out", NOTE) as staged:
        staged.write_text("note 1")
    staged.parents[1].mkdir()
    files.write_text("out", "note 2", NOTE)
    assert os.listdir() == ["out"]


def test_only_abandoned_staging_folders_are_cleared():
    Path(".partial-download/film").mkdir(parents=True)
    with files.atomic("out", NOTE) as staged:
        staged.write_text("note 1")
        files.write_text("out", "note 2", NOTE)
    assert Path("out").read_text() == "note 1"
    assert sorted(os.listdir()) == [".partial-download", "out"]


def test_windows_gets_a_folder_in_place_of_an_empty_or_an_earlier_one(windows):
    Path("out").mkdir()
    for text in ("note 1", "note 2"):
        write_folder("out", text)
        assert os.listdir("out") == [text]


def test_windows_waits_for_an_open_file_and_then_says_so(windows, snapshot, monkeypatch):
    write_folder("out")
    windows.add(Path("out/note"))
    before = snapshot()
    with pytest.raises(PermissionError, match="out/note"):
        write_folder("out", "note 2")
    assert snapshot() == before
    monkeypatch.setattr("time.sleep", lambda _: windows.clear())
    files.write_text("out/note", "note 3", NOTE)
    assert Path("out/note").read_text() == "note 3"


def test_the_earlier_folder_comes_back_if_the_new_one_cannot_be_moved(snapshot, monkeypatch):
    write_folder("out")
    before, replace = snapshot(), os.replace

    def interrupted(source, destination):
        if source.name == "note 2":
            raise KeyboardInterrupt
        replace(source, destination)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder("out", "note 2")
    assert snapshot() == before
