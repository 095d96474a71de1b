"""Runs the manual: each page's blocks in their order, in a folder of its own.

A block whose first line names a file is written to it. A `text` block after commands holds lines
that they must print.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import reticent

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# These install the product, or test and measure it.
ELSEWHERE = ("cargo ", "pip ", "scripts/", "python scripts/", "RETICENT_")


def shell(block):
    lines = [line for line in block.splitlines() if not line.startswith(ELSEWHERE)]
    script = "\n".join([f'reticent() {{ "{sys.executable}" -m reticent "$@"; }}', *lines])
    done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, block + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text()], ids=os.path.basename)
def test_the_blocks_of_a_page_run(page):
    printed, scope = "", {"__name__": "__main__"}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M):
        if named := re.match(r"(?:#|/\*) ([\w-]+\.\w+)(?: \*/)?\n", block):
            Path(named[1]).write_text(block)
        elif language == "sh":
            printed = shell(block)
        elif language == "text":
            assert all(line in printed for line in block.splitlines() if line != "..."), printed
        elif language == "python":
            exec(block, scope)
        elif language == "toml":
            Path("block.toml").write_text(block)
            assert reticent.run("block.toml").summary["status"] == "certified", block
        else:
            pytest.fail(f"nothing runs this block:\n{block}")


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_method_has_its_page():
    guide = (ROOT / "docs/methods.md").read_text()
    for name in (method["name"] for method in reticent.methods()):
        page = (ROOT / f"docs/methods/{name}.md").read_text()
        parts = ["**Source.**", "**Needs.**", "## Guarantee", "## Settings", "## Certificate"]
        assert f"(methods/{name}.md)" in guide and all(part in page for part in parts), name


def test_every_option_is_in_the_manual(command):
    manual = "".join(page.read_text() for page in PAGES)
    jobs = re.findall(r"^  (\w+)  ", command("--help").stdout, re.M)
    assert "export" in jobs
    for job in set(jobs) - {"help"}:
        options = set(re.findall(r"--[\w-]+", command(job, "--help").stdout)) - {"--help"}
        assert f"reticent {job}" in manual and all(option in manual for option in options), job
