"""Following a page of the docs as it is written."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

from harness import Steward, run, write

from validation.workspaces import ROOT

DOCS = ROOT / "docs"


def follow(page, folder, before_refresh=lambda steward: None):
    """Returns what the commands print. A refresh uses the Prefect server that the tests share."""
    printed = []
    with chdir(folder):
        for kind, mode, name, text in re.findall(
            r"(?ms)^```(\w+)(?: (\w+)=(\S+))?\n(.*?)^```", (DOCS / page).read_text()
        ):
            if mode:
                write(Path(name), (Path(name).read_text() if mode == "append" else "") + text)
            elif kind == "python":
                exec(text, {})
            for line in text.splitlines() if kind == "sh" else ():
                program, *arguments = shlex.split(line)
                assert program == "groundling"
                if arguments[-1] == "refresh":
                    before_refresh(steward := Steward(arguments[1]))
                    assert (result := steward.refresh()).changed and not result.problems
                else:
                    assert (outcome := run(*arguments)).status == 0, (line, outcome.err)
                    printed.append(outcome.out)
    return "\n".join(printed)
