"""An MkDocs hook that makes the API reference: a page for each module in the table of api.md, from its `__all__`."""

import ast
import re
from pathlib import Path

from mkdocs.structure.files import File

from pymeasure_sdsh.analysis.settings import DECLARED

ROOT = Path(__file__).parents[2]
MODULE_CELL = re.compile(r"^\| `(pymeasure_sdsh[\w.]*)` \|", re.MULTILINE)


def on_files(files, config):
    described = set()
    for module in MODULE_CELL.findall(files.get_file_from_path("api.md").content_string):
        homes = public_names(module)
        parts = [f"# `{module}`", ", ".join(f"[`{name}`][{home}]" for name, home in homes.items())]
        functions_first = sorted(homes, key=lambda name: name[0].isupper())
        parts += [entry(name, homes[name]) for name in functions_first if homes[name] not in described]
        described.update(homes.values())
        files.append(File.generated(config, f"reference/{module}.md", content="\n\n".join(parts)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "api.md":
        return markdown
    return MODULE_CELL.sub(r"| [`\1`](reference/\1.md) |", markdown)


def syntax(module):
    """The module's syntax tree. Nothing is imported, so that building the site needs no Qt."""
    path = ROOT.joinpath(*module.split("."))
    return ast.parse((path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8"))


def public_names(module):
    """Each name in the module's `__all__`, or else each of its classes, with the dotted path of its definition."""
    body = syntax(module).body
    names = [node.name for node in body if isinstance(node, ast.ClassDef)]
    for node in body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            names = ast.literal_eval(node.value)
    return {name: definition(module, name) for name in names if not name.startswith("_")}


def definition(module, name):
    for node in ast.walk(syntax(module)):
        imports = isinstance(node, ast.ImportFrom) and any(alias.name == name for alias in node.names)
        if imports and node.module.startswith("pymeasure_sdsh"):
            return definition(node.module, name)
    return f"{module}.{name}"


def entry(name, home):
    if name == "Settings":
        return f"::: {home}\n    options:\n      members: [as_dict]\n      merge_init_into_class: false\n\n{settings()}"
    if name.endswith("Procedure"):
        # The parameters are in measuring.md. These are the methods that a lab calls or overrides.
        methods = "[validate, prepare, rows, estimate]"
        return f"::: {home}\n    options:\n      inherited_members: {methods}\n      members: {methods}"
    return f"::: {home}"


def settings():
    """A table of the analysis settings, from their one declaration."""
    rows = ["| Setting | On the command line | Default | Meaning |", "|---|---|---|---|"]
    for name, setting in DECLARED.items():
        flags = (setting.flag or f"--{name.replace('_', '-')}").replace("/", "`, `")
        default = "" if setting.default in (None, ()) else f"`{setting.default!r}`"
        rows.append(f"| `{name}` | `{flags}` | {default} | {setting.help} |")
    return "\n".join(rows)
