"""An MkDocs hook that brings in what lies outside docs/, so that the same links work on GitHub and on the site.

The README becomes the home page, and each example file or folder that a page links to becomes a page under source/.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
OUTSIDE_LINK = re.compile(r"\]\(\.\./([^)#]+?)/?(#[^)]*)?\)")
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".yml": "yaml"}


def on_files(files, config):
    for name, page in TOP_PAGES.items():
        text = (ROOT / name).read_text(encoding="utf-8")
        text = re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](").replace('src="docs/', 'src="')
        files.append(File.generated(config, page, content=text))
    linked = {match[1] for page in files.documentation_pages() for match in OUTSIDE_LINK.finditer(page.content_string)}
    for name in sorted(linked - set(TOP_PAGES)):
        if (ROOT / name).exists():  # MkDocs reports the link otherwise
            files.append(File.generated(config, page_of(name), content=listing(name)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri.startswith(("source/", "reference/")):
        return markdown
    return OUTSIDE_LINK.sub(lambda match: f"]({page_of(match[1])}{match[2] or ''})", markdown)


def page_of(name):
    return TOP_PAGES.get(name) or f"source/{re.sub(r'[/.]', '-', name).strip('-')}.md"


def listing(name):
    """A page that shows the file `name`, or each example in that folder."""
    path = ROOT / name
    if path.is_file():
        body = fenced(path)
    else:
        body = "\n".join(f"## {file.name}\n\n{fenced(file)}" for file in sorted(path.glob("*.*")) if file.is_file())
    return f"---\nsearch: {{exclude: true}}\n---\n# `{name}`\n\n{body}"


def fenced(path):
    return f"````{LANGUAGES.get(path.suffix, 'text')}\n{path.read_text(encoding='utf-8').rstrip()}\n````\n"
