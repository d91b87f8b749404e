"""Build the manual with Zensical, into build/site. A broken link fails the build.

The README and the changelog become pages, and links to source files become plain text. A line
`::: package` stands for all the public names of that package.
"""

import importlib
import posixpath
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = ROOT / "build" / "pages"
PAGE_OF = {"README.md": "docs/index.md", "CHANGELOG.md": "docs/changelog.md"}
LINK = re.compile(r"\[([^\]]*)\]\(([^):#]+)(#[^)]*)?\)")
PACKAGE = re.compile(r"^::: ([a-z_.]+)$", re.MULTILINE)


def write_page(source: str) -> None:
    """`source` is the path of a Markdown file in the checkout."""
    page = PAGE_OF.get(source, source)

    def for_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[2]))
        target = PAGE_OF.get(target, target)
        if not target.startswith("docs/"):
            return f"`{target}`" if link[1].strip("`") in target else link[1]
        return f"[{link[1]}]({posixpath.relpath(target, posixpath.dirname(page))}{link[3] or ''})"

    markdown = LINK.sub(for_site, (ROOT / source).read_text("utf-8"))
    (PAGES / page.removeprefix("docs/")).write_text(PACKAGE.sub(public_names, markdown), "utf-8")


def public_names(line: re.Match[str]) -> str:
    package = importlib.import_module(line[1])
    entries = [f"::: {line[1]}.{name}" for name in package.__all__]
    return "\n\n".join([f"## `{line[1]}`", package.__doc__ or "", *entries])


def main() -> int:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES)
    for file in [*map(ROOT.joinpath, PAGE_OF), *(ROOT / "docs").rglob("*.md")]:
        write_page(file.relative_to(ROOT).as_posix())
    command = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    return subprocess.run(command, cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
