"""For MkDocs: the README and the changelog are pages, and links to source files become plain text.

A line `::: package` stands for all the public names of that package.
"""

import importlib
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
PAGE_OF = {"README.md": "index.md", "CHANGELOG.md": "changelog.md"}
LINK = re.compile(r"\[([^\]]*)\]\(([^):#]+)(#[^)]*)?\)")
PACKAGE = re.compile(r"^::: ([a-z_.]+)$", re.MULTILINE)


def on_files(files: Files, config: Any) -> Files:
    for name, page in PAGE_OF.items():
        files.append(File.generated(config, page, content=(ROOT / name).read_text("utf-8")))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    here = posixpath.dirname(page.file.src_uri)
    in_checkout = "" if page.file.src_uri in PAGE_OF.values() else f"docs/{here}"

    def for_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(in_checkout, link[2]))
        target = f"docs/{PAGE_OF[target]}" if target in PAGE_OF else target
        if not target.startswith("docs/"):
            return f"`{target}`" if link[1].strip("`") in target else link[1]
        return f"[{link[1]}]({posixpath.relpath(target, f'docs/{here}')}{link[3] or ''})"

    return PACKAGE.sub(_public_names, LINK.sub(for_site, markdown))


def _public_names(line: re.Match[str]) -> str:
    package = importlib.import_module(line[1])
    entries = [f"::: {line[1]}.{name}" for name in package.__all__]
    return "\n\n".join([f"## `{line[1]}`", package.__doc__ or "", *entries])
