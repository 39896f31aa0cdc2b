"""Link a page's first mention of a function, such as `select`, to its entry in the reference."""

import inspect
import re

from docutils import nodes
from sphinx.addnodes import desc, pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

import archmx

MENTION = re.compile(r"(?:(\w+)\.)?(\w\w+)(?:\(.*\))?")  # as in model.forecast(5)
UNLINKED = (pending_xref, nodes.reference, nodes.title, desc)


def entry(text: str) -> str | None:
    """The full name of the function or method that a piece of code mentions."""
    mention = MENTION.fullmatch(text)
    if not mention:
        return None
    owner, name = mention.groups()
    is_function = name in archmx.__all__ and callable(getattr(archmx, name))
    is_method = inspect.isfunction(getattr(archmx.FittedModel, name, None))
    if is_function and (owner == "archmx" or (owner is None and not is_method)):
        return f"archmx.{name}"
    if is_method and (owner == "model" or (owner is None and not is_function)):
        return f"archmx.FittedModel.{name}"
    if owner == "paper" and name in archmx.paper.__all__:
        return f"archmx.paper.{name}"
    return None


def link_first_mentions(app: Sphinx, doctree: nodes.document) -> None:
    linked = set()
    for code in list(doctree.findall(nodes.literal)):
        target = entry(code.astext())
        if target is None or target in linked or _is_inside(code, UNLINKED):
            continue
        linked.add(target)
        link = pending_xref("", refdomain="py", reftype="obj", reftarget=target)
        code.replace_self(link)
        link.append(code)


def resolve_in_package(
    app: Sphinx, env: BuildEnvironment, link: pending_xref, code: nodes.Element
) -> nodes.Element | None:
    """A deeper module's docstring names `backtest` without its package."""
    if link["refdomain"] != "py" or link["reftarget"] not in archmx.__all__:
        return None
    target = f"archmx.{link['reftarget']}"
    page = link.get("refdoc", env.config.root_doc)
    return env.get_domain("py").resolve_xref(env, page, app.builder, "obj", target, link, code)


def _is_inside(node: nodes.Node, kinds: tuple[type, ...]) -> bool:
    while node := node.parent:
        if isinstance(node, kinds):
            return True
    return False
