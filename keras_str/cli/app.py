"""What every binary does around its `main`: flags, help and one-line errors."""

import io
import os
import sys
import textwrap
from collections.abc import Callable, Sequence

from absl import flags

from keras_str.errors import InputError

USAGE_ERROR = 2
INTERRUPTED = 130


def new_flags() -> flags.FlagValues:
    """Each binary has flags of its own, so that they can share names and a process."""
    values = flags.FlagValues()
    values.set_gnu_getopt(True)
    return values


def run(
    main: Callable[[list[str]], int | None],
    values: flags.FlagValues,
    usage: str | None,
    arguments: Sequence[str] | None = None,
    takes_paths: bool = False,
) -> int:
    """Parses `arguments` (by default the process's), calls `main` and returns the exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if {"-h", "--help", "--helpshort", "--helpfull"} & set(arguments):
        print(f"{(usage or '').strip()}\n\nFlags:\n{_describe(values)}")
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):  # On Windows, a pipe has a legacy code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    try:
        values.unparse_flags()
        paths = values(["keras-str", *arguments])[1:]
        if paths and not takes_paths:
            raise InputError(f"Unexpected argument {paths[0]!r}. Flags are written --name=value.")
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


def require(values: flags.FlagValues, *names: str) -> None:
    for name in names:
        if values[name].value in (None, "", []):
            raise flags.Error(f"--{name} is required")


def _describe(values: flags.FlagValues) -> str:
    lines = []
    for name in values:
        flag = values[name]
        default = "" if flag.default in (None, False, [], "") else f" Default: {flag.default}."
        text = " ".join(flag.help.split()).replace(
            "; repeat this option to specify a list of values", ""
        )
        lines.append(f"  --{name}\n" + textwrap.indent(textwrap.fill(text + default, 90), " " * 6))
    lines.append("  --flagfile\n      A file of flags, one a line. A flag given after it wins.")
    return "\n".join(lines)


def _fail(message: str, status: int) -> int:
    print(f"keras-str: {message}", file=sys.stderr)
    return status
