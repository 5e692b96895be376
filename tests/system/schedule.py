"""How `make system` spreads the tests over its workers, for xdist's `--dist loadgroup`."""
import collections

import pytest


def group_of(item):
    """Tests that share a running network stay on one worker, in order. Others go one by one."""
    if item.get_closest_marker("heavy"):
        return "heavy"
    scopes = {overrides[-1].scope for overrides in item._fixtureinfo.name2fixturedefs.values()}
    if "module" in scopes:
        return item.path.stem
    return f"{item.path.stem}.{item.cls.__name__}" if "class" in scopes and item.cls else None


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    """The longest tests start first, and then the groups, so that single tests fill the end."""
    groups = {item: group_of(item) for item in items}
    seconds = collections.Counter()
    for item, group in groups.items():
        if group:
            item.add_marker(pytest.mark.xdist_group(group))
        if long := item.get_closest_marker("long"):
            seconds[group or item] = max(seconds[group or item], *long.args, 30)
    items.sort(key=lambda item: (-seconds[groups[item] or item], not groups[item]))
