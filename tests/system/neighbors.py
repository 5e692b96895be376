"""What a Spry router says of its neighbours. `router` is a lab's Node, or a Spryd."""
from netns import wait_until


def neighbors(router, **wanted):
    """The rows of `show neighbors` that have these values."""
    rows = router.json("show", "neighbors")["neighbors"]
    return [row for row in rows if wanted.items() <= row.items()]


def await_neighbors(router, count, **wanted):
    def are_there():
        found = neighbors(router, **wanted)
        assert len(found) == count, f"not {count} with {wanted}; the others are " + str(
            [row for row in neighbors(router) if not wanted.items() <= row.items()])
        return True

    wait_until(are_there, interval=0.2)
    return neighbors(router, **wanted)


def counter(router, part, name):
    rows = router.json("show", "counters")["daemon"]
    return sum(row["value"] for row in rows if (row["part"], row["counter"]) == (part, name))


def losses(router):
    """The lines of its log that tell of a neighbour going down."""
    return [line for line in router.log().splitlines()
            if "neighbour" in line and " is down" in line]


def edit(node, file, old, new, then=None):
    """Changes a lab node's configuration, and runs the command that applies it."""
    path = node.folder / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    if then:
        node.run(then)
