"""What every binary does around its `main`: flags, help and one-line errors."""

import contextlib
import io
import os
import sys
import textwrap
from collections.abc import Callable, Sequence

from absl import flags

from keras_str import console, files, startup
from keras_str.errors import InputError
from keras_str.text import flagfiles

USAGE_ERROR = 2
INTERRUPTED = 130

# absl would keep only the last of a repeated flag, and so leave data out without a word.
_DATA_FLAGS = ("data", "train_data", "real_data", "val_data")


def run(
    main: Callable[[list[str]], int | None],
    values: flags.FlagValues,
    usage: str | None,
    arguments: Sequence[str] | None = None,
    takes_paths: bool = False,
    outputs: Sequence[str] = (),
) -> int:
    """Parses the command line, calls `main` and returns the exit status.

    Args:
        main: The command. It receives the arguments that are not flags.
        values: The command's flags.
        usage: The text that `--help` prints above them.
        arguments: The command line, by default the process's.
        takes_paths: Whether arguments that are not flags are allowed.
        outputs: The flags that name a file to write. If one of them is /dev/stdout, what the
            command prints goes to stderr, so that the file arrives alone.
    """
    startup.in_command = True
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # On Windows, a pipe has a legacy code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    try:
        if {"-h", "--help", "--helpshort", "--helpfull"} & set(arguments):
            usage = (usage or "").partition("\nFlags:")[0].strip()
            print(f"{usage}\n\nFlags:\n{_describe(values)}", flush=True)
            return 0
        values.unparse_flags()
        adding = [
            n for n in _DATA_FLAGS if n in values and not isinstance(values[n], flags.MultiFlag)
        ]
        paths = values(["keras-str", *flagfiles.expand(arguments, adding)])[1:]
        if paths and not takes_paths:
            raise InputError(f"Unexpected argument {paths[0]!r}. Flags are written --name=value.")
        piped = any(files.is_stdout(path) for name in outputs if (path := values[name].value))
        with contextlib.redirect_stdout(sys.stderr) if piped else contextlib.nullcontext():
            return main(paths) or 0
    except flags.Error as error:
        return _fail(f"{error} (see --help)", USAGE_ERROR)
    except InputError as error:
        return _fail(str(error), 1)
    except BrokenPipeError:  # The reader of our output, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        return _fail(f"{error.strerror or error}{place}", 1)
    except KeyboardInterrupt:
        return INTERRUPTED


class Failures:
    """Names each file that a command could not read. Any of them makes its exit status 1."""

    status = 0

    def __call__(self, name: str, reason: str) -> None:
        self.status = _fail(f"{name}: {reason}", 1)


def require(values: flags.FlagValues, *names: str) -> None:
    for name in names:
        if values[name].value in (None, "", []):
            raise flags.Error(f"--{name} is required")


def _describe(values: flags.FlagValues) -> str:
    lines = []
    for name in values:
        flag = values[name]
        default = "" if flag.default in (None, False, [], "") else f" Default: {flag.default}."
        text = " ".join(flag.help.split()).partition("; repeat this option")[0]
        names = f"--{name}, --no{name}" if flag.default is True else f"--{name}"
        lines.append(f"  {names}\n" + textwrap.indent(textwrap.fill(text + default, 90), " " * 6))
    lines.append("  --flagfile\n      A file with one flag on each line. Later flags override it.")
    return "\n".join(lines)


def _fail(message: str, status: int) -> int:
    console.say(f"keras-str: {message}")
    return status
