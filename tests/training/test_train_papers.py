"""The script that compares the papers' networks."""

import json
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "pipelines/train_papers.py"


def test_finished_networks_are_skipped_and_tabulated(tmp_path):
    def run(*arguments):
        command = [sys.executable, SCRIPT, tmp_path, tmp_path / "work", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    assert "has no folder train/" in run().stderr
    for folder in ("train", "val", "test", "work/cstr", "work/cstr+64"):
        (tmp_path / folder).mkdir(parents=True)
    for name, images, total in (("cstr", 200_000, 0.3), ("cstr+64", 64, 0.55)):
        record = {"images": images, "scores": {"regular": 0.7, "irregular": 0.2, "total": total}}
        record |= {"parameters": 957_064, "reading_milliseconds": 5.9}
        record |= {"timed_images": 640, "cpu_seconds": 8}
        (tmp_path / "work" / name / "record.json").write_text(json.dumps(record))
    table = run("--networks", "cstr").stdout
    assert table == (tmp_path / "work/table.md").read_text()
    assert [row.split(" | ")[2:] for row in table.splitlines()[2:]] == [
        ["200,000", "70.0", "20.0", "30.0", "1.0M", "80", "5.9 |"],
        ["200,064", "70.0", "20.0", "55.0", "1.0M", "80", "5.9 |"],
    ]
    early = run("--networks", "crnn", "--more_images", "64")
    assert early.returncode == 1 and "has not finished its first run" in early.stderr
