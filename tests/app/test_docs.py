"""The manual names only what exists, and its examples work."""

import re
import shlex
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import get_args

import pytest
from matplotlib import pyplot
from pydantic import BaseModel

from plumewatch.cli import build_parser
from plumewatch.demo import write_demo_granules
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.settings.root import Settings

ROOT = Path(__file__).parents[2]
DOCS = sorted(ROOT.glob("docs/**/*.md"))
PAGES = {page: page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *DOCS)}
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
    assert [page for page in DOCS if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_code_points_only_to_pages_that_exist():
    folders = "app", "deploy", "services", "shared", "tests", "tools"
    files = [file for folder in folders for file in ROOT.glob(f"{folder}/**/*")]
    files = [file for file in files if file.suffix in (".py", ".js", ".toml", ".yml", ".sh")]
    files += [ROOT / name for name in ("Makefile", "NOTICE", "docker-compose.yml")]
    pointers = {
        pointer
        for file in files
        for pointer in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))
    }
    assert pointers
    assert [pointer for pointer in pointers if ROOT / pointer not in PAGES] == []


def test_every_page_begins_with_what_it_is_for():
    opening = re.compile(r"# .+\n\nThis (page|guide) ")
    assert [page.name for page in DOCS if not opening.match(PAGES[page])] == []


@pytest.mark.parametrize("reader", ["forecaster", "observatory", "scientist", "operator"])
def test_a_guide_is_short(reader):
    assert len(PAGES[ROOT / f"docs/guides/{reader}.md"].split()) <= 700


def test_each_section_of_the_papers_names_modules_that_exist():
    rows = re.findall(r"^\| (\d.*?) \|(.*?)\|", PAGES[ROOT / "docs/science/papers.md"], re.M)
    assert rows
    for section, cell in rows:
        modules = re.findall(r"`([\w.]+)`", cell)
        assert modules, section
        assert [module for module in modules if find_spec(module) is None] == []


def test_every_route_is_documented():
    def unnamed(path):
        return re.sub(r"{\w+}", "{}", path)

    shown = {unnamed(path) for _, path in found(r"`(?:GET |POST )?(/[\w/{}.-]+)", prose)}
    promised = (ROOT / "tests/compatibility/surface.txt").read_text(encoding="utf-8")
    routes = re.findall(r"^route \S+ \w+ (\S+): exists", promised, re.M)
    assert routes
    # The alert service passes ingest's routes on under a prefix, and the manual lists them once.
    assert {unnamed(route).replace("/v1/ingest/", "/v1/") for route in routes} - shown == set()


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


def test_the_python_examples_find_the_plume_of_the_demonstration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo_granules(Path("plumewatch-demo/input"))
    names = {}
    for page in ("guides/scientist.md", "reference/python.md"):
        for example in blocks(PAGES[ROOT / "docs" / page], "python"):
            exec(example, names)
    pyplot.close("all")
    # The demonstration's plume is at 11 km and some tens of DU thick, in a wind from the west.
    assert float(names["so2"].so2_layer_height.median()) == pytest.approx(11, abs=2)
    assert float(names["fit"].so2_slant_column.max()) > 10
    assert (names["paths"].longitude.isel(step=-1) > 15).all()
    assert Path("plume.png").exists()
