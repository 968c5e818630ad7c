"""How every command writes its outputs.

One rule holds for all of them. A writer replaces only what it can tell, by content, is an earlier
output of the same `Kind`, and it checks that before the work starts. The output appears under its
name only when it is complete.

```python
SCORES = files.Kind("a file of scores", files.json_with_keys("format_version", "models"))
files.check_outputs([(path, SCORES)], inputs=[label_file])  # Before the work.
with files.atomic(path, SCORES) as staged:
    staged.write_text(text, encoding="utf-8")
```
"""

from keras_str.files.checking import check_output, check_outputs
from keras_str.files.kinds import (
    Kind,
    contains,
    first_bytes,
    folder_of,
    is_empty_folder,
    json_with_keys,
)
from keras_str.files.paths import StrPath, is_same, listed
from keras_str.files.staging import remove_partial_writes
from keras_str.files.streams import is_stdout, is_stream
from keras_str.files.writing import FileInUse, atomic, disk_errors, write_text

__all__ = [
    "FileInUse",
    "Kind",
    "StrPath",
    "atomic",
    "check_output",
    "check_outputs",
    "contains",
    "disk_errors",
    "first_bytes",
    "folder_of",
    "is_empty_folder",
    "is_same",
    "is_stdout",
    "is_stream",
    "json_with_keys",
    "listed",
    "remove_partial_writes",
    "write_text",
]
