"""The manual names only what exists, and its examples work."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from plumewatch.cli import build_parser
from plumewatch.demo import write_demo_granules
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.settings.root import Settings

ROOT = Path(__file__).parents[2]
PAGES = {
    page: page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)


def found(pattern, within=lambda text: text):
    """Each match in the manual, with its page. There must be some."""
    matches = [
        (page, match)
        for page, text in PAGES.items()
        for match in re.findall(pattern, within(text), re.M)
    ]
    assert matches
    return matches


def prose(text):
    return BLOCK.sub("", text)


def blocks(text, *languages):
    return [code for language, code in BLOCK.findall(text) if language in languages]


def shell(text):
    return "".join(blocks(text, "", "sh"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(PAGES[page]), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def setting_keys(model):
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        yield from setting_keys(inner[0]) if inner else [name]


def test_every_link_leads_somewhere():
    broken = []
    for page, link in found(r"\]\((?!https?:)([^)]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[ROOT / "README.md"]
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_every_setting_is_explained():
    named = {key for _, key in found(r"`(?:\w+\.)?(\w+)`", prose)}
    assert set(setting_keys(Settings)) - named == set()


def test_the_settings_shown_are_accepted():
    examples = [code for text in PAGES.values() for code in blocks(text, "toml")]
    assert examples
    for code in examples:
        checked_settings(tomllib.loads(code))


def test_the_commands_shown_parse_and_every_command_is_shown(capsys):
    parser, refused = build_parser(), []
    for page, line in found(r"^plumewatch (.*)", shell):
        try:
            parser.parse_args(shlex.split(line, comments=True))
        except SystemExit:
            refused.append(f"{page.name}: {line}: {capsys.readouterr().err}")
    assert refused == []

    shown = {name.replace("-", "_") for _, name in found(r"(?:^|`)plumewatch ([a-z][a-z-]*)")}
    assert shown == {path.stem for path in ROOT.glob("app/plumewatch/commands/[a-z]*.py")}


def test_the_tools_tests_and_make_targets_named_exist():
    paths = [name.replace(".", "/") for _, name in found(r"python -m ([\w.]+)")]
    paths += [path for _, path in found(r"[` =]((?:tests|tools|deploy)/[\w./-]*\w)")]
    assert [
        one for one in paths if not ((ROOT / one).exists() or (ROOT / f"{one}.py").exists())
    ] == []

    named = found(r"`make ([a-z-]+)") + found(r"^make ([a-z-]+)", shell)
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M)
    assert {target for _, target in named} - set(targets) == set()


def test_the_python_example_finds_the_plume_of_the_demonstration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo_granules(Path("plumewatch-demo/input"))
    (example,) = blocks(PAGES[ROOT / "docs/python.md"], "python")
    names = {}
    exec(example, names)
    # The demonstration's plume is at 11 km, and some tens of DU thick.
    assert float(names["so2"].so2_layer_height.median()) == pytest.approx(11, abs=2)
    assert float(names["fit"].so2_slant_column.max()) > 10
