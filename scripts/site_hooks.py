"""For MkDocs: the README is the site's first page, and links to source files become plain text."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

README = Path(__file__).parent.parent / "README.md"
LINK = re.compile(r"\[([^\]]*)\]\(([^):#]+)(#[^)]*)?\)")


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "index.md", content=README.read_text("utf-8")))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    here = posixpath.dirname(page.file.src_uri)
    in_checkout = "" if page.file.src_uri == "index.md" else f"docs/{here}"

    def for_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(in_checkout, link[2]))
        target = "docs/index.md" if target == "README.md" else target
        if not target.startswith("docs/"):
            return f"`{target}`" if link[1].strip("`") in target else link[1]
        return f"[{link[1]}]({posixpath.relpath(target, f'docs/{here}')}{link[3] or ''})"

    return LINK.sub(for_site, markdown)
