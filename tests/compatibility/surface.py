"""The public surface, one promise a line. ``python -m tests.compatibility.surface`` adds new ones.

A line is ``owner: fact``. The fact ``needs X`` is the one kind that may go and may not come.
"""

import argparse
import inspect
from pathlib import Path
from tempfile import TemporaryDirectory

import plumewatch
from plumewatch.cli import build_parser
from plumewatch_shared.model.granule import Advisory
from plumewatch_shared.settings.root import Settings
from tests.compatibility.folder import infrared, ultraviolet
from tools.harness.system import SERVICES, System

SNAPSHOT = Path(__file__).with_name("surface.txt")
_PRODUCTS = ("so2.nc", "aai.nc", "iasi.nc")


def python_names():
    for name in plumewatch.__all__:
        owner, value = f"python {name}", getattr(plumewatch, name)
        yield f"{owner}: exists"
        if inspect.isclass(value):
            yield from (f"{owner}: is {base.__name__}" for base in value.__mro__[1:-2])
        elif callable(value):
            yield from parameters(owner, value)


def parameters(owner, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield f"{owner}: takes any {one.kind.description}"
            continue
        if one.kind != one.POSITIONAL_ONLY:
            yield f"{owner}: takes {one.name}="
        if one.kind != one.KEYWORD_ONLY:
            yield f"{owner}: takes {one.name} in place {place + 1}"
        given = one.default is not one.empty
        yield (
            f"{owner}: {one.name} defaults to {one.default!r}"
            if given
            else f"{owner}: needs {one.name}"
        )


def commands(parser):
    owner = f"command {parser.prog}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for below in action.choices.values():
                yield from commands(below)
            continue
        names = action.option_strings or [action.metavar or action.dest]
        yield from (f"{owner}: takes {name}" for name in names)
        yield from (f"{owner}: {names[-1]} can be {choice}" for choice in action.choices or ())
        if action.required and action.nargs not in ("*", "?"):
            yield f"{owner}: needs {names[-1]}"


def _fields(schema, document, path="", within=()):
    """Each place in a JSON schema, with the part of the schema that describes it."""
    if target := schema.get("$ref"):
        if target not in within:
            found = document
            for part in target.split("/")[1:]:
                found = found[part]
            yield from _fields(found, document, path, (*within, target))
        return
    yield path, schema
    below = [(path, one) for one in schema.get("anyOf", ())]
    below += [(f"{path}.{name}", one) for name, one in schema.get("properties", {}).items()]
    below += [(f"{path}[]", schema.get("items")), (f"{path}.*", schema.get("additionalProperties"))]
    below += [(f"{path}.*", one) for one in schema.get("patternProperties", {}).values()]
    for place, one in below:
        if isinstance(one, dict):
            yield from _fields(one, document, place, within)


def _described(owner, verb, schema, document, root=""):
    for path, part in _fields(schema, document, root):
        name = path.lstrip(".")
        if name and not name.endswith(("[]", "*")):
            yield f"{owner}: {verb} {name}"
        yield from (f"{owner}: {name} can be {choice}" for choice in part.get("enum", ()))
        if verb == "takes" and not path:
            yield from (f"{owner}: needs {needed}" for needed in part.get("required", ()))


def settings():
    schema = Settings.model_json_schema()
    return _described("settings", "takes", schema, schema)


def _operation(owner, operation, document):
    yield f"{owner}: exists"
    for one in operation.get("parameters", ()):
        yield from _described(owner, "takes", one["schema"], document, one["name"])
        if one.get("required") and one["in"] != "path":
            yield f"{owner}: needs {one['name']}"
    for kind, body in operation.get("requestBody", {}).get("content", {}).items():
        yield from _described(f"{owner} as {kind}", "takes", body["schema"], document)
    for status, answer in operation["responses"].items():
        for kind, body in answer.get("content", {}).items() if status.startswith("2") else ():
            yield f"{owner}: answers {status} {kind}"
            yield from _described(owner, "gives", body.get("schema", {}), document)


def routes(system):
    for service in SERVICES:
        document = system.get(service, "/openapi.json").json()
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                owner = f"route {service} {method.upper()} {path}"
                yield from _operation(owner, operation, document)


def _product(owner, product):
    yield from (f"{owner}: has the attribute {name}" for name in product.attrs)
    for name, variable in product.variables.items():
        along, units = ", ".join(variable.dims), variable.attrs.get("units", "no unit")
        yield f"{owner}: has {name}({along}) in {units}"
    flags = product["quality_flags"].attrs
    for mask, meaning in zip(flags["flag_masks"], flags["flag_meanings"].split(), strict=True):
        yield f"quality_flags: {meaning} is {mask}"


def products(system, folder):
    """From granules that are processed now."""
    for path in (ultraviolet(folder, 16), infrared(folder, 16)):
        status = system.process_file(path)
        for name in status["products"].keys() & _PRODUCTS:
            yield from _product(f"product {name}", system.product(status["id"], name))
        alert = system.alerts(status["id"])[0]["properties"]
        yield from (f"alert: has {name}" for name in alert)
        yield from (f"alert: has candidates[].{name}" for name in alert["candidates"][0])
    yield from (f"advisories: {bit.name.lower()} is {bit.value}" for bit in Advisory)


def surface(system, folder):
    parts = python_names(), commands(build_parser()), settings(), routes(system)
    return {line for part in (*parts, products(system, folder)) for line in part}


def kept_surface():
    return set(SNAPSHOT.read_text("utf-8").splitlines()) if SNAPSHOT.exists() else set()


def broken(kept, present):
    """The promises that `present` no longer keeps."""
    owners = {line.partition(": ")[0] for line in kept}
    gone = [f"gone: {line}" for line in kept - present if ": needs " not in line]
    demands = (line for line in present - kept if ": needs " in line)
    return sorted(gone + [f"new: {line}" for line in demands if line.partition(": ")[0] in owners])


def main():
    with TemporaryDirectory() as name, System(name) as system:
        kept, present = kept_surface(), surface(system, Path(name))
    if problems := broken(kept, present):
        raise SystemExit("\n".join(["The snapshot is left as it is:", *problems]))
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(present)), "utf-8")
    print(f"{SNAPSHOT}: {len(present)} lines, of which {len(present - kept)} are new")


if __name__ == "__main__":
    main()
