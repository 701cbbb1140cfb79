"""Reads the manual's commands, and types them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("[cf]*/README.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page, language):
    """Without their prompts and comments. In `sh` they run anywhere; in `console` they do not."""
    text = re.sub(r"\\\n\s*", "", "".join(blocks(page, language)))
    return [re.sub(r"^\w*\$ |\s+# .*", "", line) for line in text.splitlines() if line]


class Terminal:
    """A shell in a folder that holds the checkout's examples."""

    def __init__(self, folder):
        self.folder = folder
        for name in ("examples", "captures"):
            shutil.copytree(ROOT / name, folder / name)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        own = dict.fromkeys(("XDG_DATA_HOME", "HILBENCH_LOCKS"), str(folder))
        self._options = {"cwd": folder, "env": os.environ | own | {"PATH": path}, "text": True}

    def start(self, command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(["bash", "-c", f"exec env {command}"], **pipes, **self._options)

    def type(self, command):
        with self.start(command) as process:
            return finished(process)


def finished(process):
    """What it printed. It must succeed."""
    try:
        printed = process.communicate(timeout=400)[0]
    finally:
        process.kill()
    assert process.returncode == 0, f"{process.args[-1]}\n{printed}"
    assert "Traceback" not in printed, printed
    return printed
