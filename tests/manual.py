"""Follows a page of the manual from top to bottom, in the current folder, as its reader would.

It also runs as a script, against an installed package:  python -I tests/manual.py docs/tutorial.md
"""

import contextlib
import io
import json
import re
import shlex
import subprocess
import sys
import sysconfig
import urllib.request
from pathlib import Path

COMMAND = str(Path(sysconfig.get_path("scripts"), "raycast"))


def follow(page, run=lambda arguments: subprocess.call([COMMAND, *arguments])):
    """Runs its `python` and `sh` blocks. A `text` block right after one must be what that printed.

    A `toml` block right after `raycast example NAME` goes at the end of that copy.
    """
    names, printed, copied = {}, None, None
    for found in re.finditer(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        language, code = found.groups()
        if language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(code, page.name, "exec"), names)
            continue
        if language == "text" and printed:
            assert printed.getvalue().startswith(code.partition("  ...")[0]), printed.getvalue()
        if language == "toml" and copied:
            copied.write_text(f"{copied.read_text('utf-8')}\n{code}", "utf-8")
        printed = copied = None
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "raycast", line
            assert (view(arguments) if arguments[0] == "view" else run(arguments)) == 0, line
            copied = Path(f"{arguments[-1]}.toml") if arguments[0] == "example" else None


def view(arguments):
    """Asks the viewer for its page and a picture, as a browser would."""
    command = [COMMAND, *arguments, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            address = viewer.stdout.readline().strip()
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for name in "", "viewer.js", "viewer.css":
                assert opener.open(address + name).read()
            body = json.dumps({"view": json.load(opener.open(address + "choices"))["start"]})
            headers = {"Content-Type": "application/json"}
            request = urllib.request.Request(address + "frame", body.encode(), headers)
            return 0 if json.load(opener.open(request))["picture"] else 1
        finally:
            viewer.kill()


if __name__ == "__main__":
    follow(Path(sys.argv[1]))
