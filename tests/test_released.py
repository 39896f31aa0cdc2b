"""A program written against a release keeps working.

Each fixtures/interface-*.json describes one release, and is never rewritten. To add one, run this
file with that release installed: `python tests/test_released.py > interface-RELEASE.json`.
"""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import pytest
from typer.main import get_command

import archmx
from archmx.cli import app

MODULES = ["archmx", "archmx.datasets", "archmx.notebook", "archmx.paper", "archmx.studies"]
DEEPER = [
    "archmx.cli:main",
    "archmx.report:write_report",
    "archmx.simulation:simulate",
    "archmx.studies.application:fingerprint",
    "archmx.studies.application:sensitivity",
    "archmx.studies.hard_cases:CASES",
    "archmx.studies.summaries:selected",
    *(f"archmx.errors:{name}" for name in archmx.__all__ if name.endswith(("Error", "Warning"))),
]
# With a constant mean the score test mistakes an effect on the mean for one on the variance, so
# its default is the regression. The other methods behind these names keep "constant".
# Where a call selects and then fits, the default None leaves each step its own.
CORRECTED = {
    "archmx:backtest",
    "archmx:covariate_test",
    "archmx:select",
    "command:backtest",
    "command:fit",
    "command:select",
}


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in parameters
    ]


def interface():
    """By name: the arguments, as [name, kind, default], of all that is public."""
    found = {}
    listed = [f"{module}:{name}" for module in MODULES for name in resolve_name(module).__all__]
    for name in listed + DEEPER:
        thing = resolve_name(name)
        has_fields = name == "archmx.studies:Cell" or name.startswith("archmx.paper:")
        found[name] = arguments(thing) if inspect.isfunction(thing) or has_fields else []
        if inspect.isclass(thing) and issubclass(thing, BaseException):
            found |= {f"{name} is {base.__name__}": [] for base in thing.__mro__}

    y, X = (part[:400] for part in archmx.datasets.sp500_sample())
    tests = archmx.select(y, X), archmx.covariate_test(y, X, "range")
    for result in (archmx.fit(y), archmx.backtest(y, refit=None), *tests):
        for name in (name for name in dir(result) if not name.startswith("_")):
            member = getattr(result, name)
            is_method = inspect.ismethod(member)
            found[f"{type(result).__name__}.{name}"] = arguments(member) if is_method else []

    root = get_command(app)
    for name, command in {"": root, **root.commands}.items():
        found[f"command:{name}"] = [
            [flag, "KEYWORD_ONLY", "required" if p.required else repr(p.default)]
            for p in command.params
            for flag in [*p.opts, *p.secondary_opts]
        ]
    return found


@pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).with_name("fixtures").glob("interface-*.json")),
    ids=lambda p: p.stem,
)
def test_nothing_released_is_dropped_moved_or_given_another_default(path):
    released, today = json.loads(path.read_text()), interface()
    assert sorted(set(released) - set(today)) == []
    for name, before in released.items():
        now = today[name]
        by_position = [[p[:2] for p in each if p[1] != "KEYWORD_ONLY"] for each in (before, now)]
        assert by_position[0] == by_position[1], name
        changed = {p[0].lstrip("-") for p in before if p not in now}
        assert changed <= ({"mean"} if name in CORRECTED else set()), name
        assert {p[0] for p in before} <= {p[0] for p in now}, name
        assert all(p[2] != "required" for p in now if p not in before), name


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
