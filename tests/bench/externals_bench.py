"""What many external routes cost: learning and withdrawing them, and failing over with them."""
import socket
import threading
import time

from lab import Lab
from neighbors import counter, losses
from observe import RTM_DELROUTE, RouteWatch, megabytes
from peers import ROUNDS, STEADY_SECONDS, emit, progress, run
from speaker import Speaker, external_lsa, flushed, number, router_lsa, serve, serve_for
from stream import Stream

SOURCE = "host source\nc source passive=no dead=40s"
TRIANGLE = "host h1\nh1 a\na c\na b\nb c"
FIRST, SOURCE_ID = number("198.18.64.0"), number("198.19.255.1")
NOTICEABLE = 1.5  # how much more than ten times is still "about ten times"


def externals(count):
    return [external_lsa(SOURCE_ID, 1, FIRST + index) for index in range(count)]


def join(lab, watch):
    """Returns a boundary router that c has a route to."""
    speaker = Speaker(lab["source"].name, lab["source"].ipv4, SOURCE_ID)
    serve([speaker], speaker.is_idle)
    speaker.flood([router_lsa(SOURCE_ID, 1, [speaker.link()], [SOURCE_ID], has_externals=True)])
    serve_for([speaker, watch], 2)
    return speaker


def time_to_flood(speaker, watch, adverts):
    start = time.monotonic()
    speaker.flood(adverts)
    serve([speaker, watch], lambda: len(watch.moved) == len(adverts))
    taken = 1000 * (time.monotonic() - start)
    serve_for([speaker], 1.5)  # an LSA may not follow its last within a second
    return taken


def learn_and_withdraw(adverts):
    with Lab(SOURCE, "default protocols=ospf2", wait=False) as lab:
        watch = RouteWatch(lab["c"].name)
        speaker, empty = join(lab, watch), megabytes(lab["c"])
        watch.expect(speaker.address)
        learning = time_to_flood(speaker, watch, adverts)
        growth = megabytes(lab["c"]) - empty
        watch.expect(speaker.address, RTM_DELROUTE)
        withdrawing = time_to_flood(speaker, watch, list(map(flushed, adverts)))
        assert not losses(lab["c"]) and counter(lab["c"], "ospf2", "exchange_restarts") == 0
        return learning, withdrawing, growth


def measure_scaling():
    few, many, samples = externals(10000), externals(100000), []
    for _ in range(ROUNDS):
        samples.append([*learn_and_withdraw(many), *(10 * x for x in learn_and_withdraw(few))])
        progress(" ".join(f"{figure:.0f}" for figure in samples[-1]))
    columns = list(zip(*samples))
    for index, (work, unit) in enumerate([("learnt", "ms"), ("withdrawn", "ms"), ("memory", "MB")]):
        emit(f"100,000 external routes, {work}", unit, columns[index], baseline="10 x 10,000",
             base=columns[index + 3], ratio=1 / NOTICEABLE)


def load_triangle(stack, count):
    """Returns the lab, and a hundred addresses spread over its external routes."""
    lab = stack.enter_context(Lab(SOURCE, *TRIANGLE.splitlines(), "default protocols=ospf2"))
    lab["source"].ip(*(f"route add local {block} dev lo"
                       for block in ("198.18.64.0/18", "198.18.128.0/17", "198.19.0.0/16")))
    watch, done = RouteWatch(lab["a"].name), threading.Event()
    speaker = join(lab, watch)
    watch.expect(number(lab["c"].port("a")["ipv4"]))
    time_to_flood(speaker, watch, externals(count))
    watch.socket.close()
    keeper = threading.Thread(target=serve, args=([speaker], done.is_set, 3600))
    keeper.start()
    stack.callback(lambda: (done.set(), keeper.join()))
    return lab, [socket.inet_ntoa((FIRST + index).to_bytes(4, "big"))
                 for index in range(0, count, count // 100)]


def failover(lab, addresses):
    lab.wait()
    time.sleep(1)
    with Stream(lab["h1"].name, lab["source"].name, *addresses, batch=1) as stream:
        time.sleep(STEADY_SECONDS)
        lab.link("a", "c", "down")
        time.sleep(3)
    lab.link("a", "c", "up", wait=True)
    return stream.outage_ms


def measure_failover(stack):
    few, many = load_triangle(stack, 100), load_triangle(stack, 100000)
    samples = []
    for _ in range(ROUNDS):
        samples.append((failover(*many), failover(*few)))
        progress("outage with 100,000 prefixes {:.1f} ms, with 100 {:.1f} ms".format(*samples[-1]))
    spry, base = zip(*samples)
    emit("outage, carrier lost, 100,000 prefixes", "ms", spry, baseline="100 prefixes", base=base,
         ratio=1, slack=1)


def main(stack):
    measure_scaling()
    measure_failover(stack)


run("external routes", main)
