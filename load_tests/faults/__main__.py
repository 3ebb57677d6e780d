"""`make faults`: live traffic through each fault, with inputs, learning and alerts on, and on each kind of Redis."""

import argparse
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path

from load_tests.faults.brokers import ON_THEIR_OWN
from load_tests.faults.learning import learner_killed_mid_round
from load_tests.faults.redis_faults import ON_ANY_REDIS, REDIS_FAULTS, WITH_REPLICAS
from load_tests.faults.rig import Rig
from load_tests.faults.scenarios import FINAL, REPEATABLE
from load_tests.faults.verify import verify
from tests.support.servers import SERVER_TOOLS
from tests.support.tools import install_advice

STORES = ["redis", "cluster", *WITH_REPLICAS]


def main():
    names = [fault.__name__ for fault in (learner_killed_mid_round, *REPEATABLE, *REDIS_FAULTS, *FINAL, *ON_THEIR_OWN)]
    parser = argparse.ArgumentParser(prog="make faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=1, help="how often to repeat the faults that can be repeated")
    parser.add_argument("--rate", type=int, default=1000, help="messages a second")
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="FAULT")
    parser.add_argument("--stores", nargs="+", choices=STORES, default=STORES)
    options = parser.parse_args()
    if advice := install_advice(*SERVER_TOOLS):
        sys.exit(f"for the fault runs, {advice}")

    repeated = REPEATABLE[1:] * options.rounds
    random.Random(options.seed).shuffle(repeated)
    for store in options.stores:
        failover, faults = WITH_REPLICAS.get(
            store, (None, [learner_killed_mid_round, REPEATABLE[0], *repeated, *ON_ANY_REDIS, *FINAL])
        )
        if not (faults := [fault for fault in faults if fault.__name__ in options.only]):
            continue
        folder = Path(tempfile.mkdtemp(prefix="hawkcast-faults-"))
        print(f"On {store}. If a check fails, the logs stay in {folder}", flush=True)
        with Rig(
            folder, store == "cluster", options.seed, options.rate, inputs=True, failover=failover, learn=True
        ) as rig:
            for fault in faults:
                started = time.monotonic()
                note = fault(rig) or ""
                events, seconds = verify(rig), time.monotonic() - started
                print(f"  {fault.__name__:32} exact over {events:9,} events {seconds:5.0f} s  {note}", flush=True)
        shutil.rmtree(folder)
    for fault in (fault for fault in ON_THEIR_OWN if fault.__name__ in options.only):
        folder, started = Path(tempfile.mkdtemp(prefix="hawkcast-faults-")), time.monotonic()
        print(f"On servers of its own. If a check fails, the logs stay in {folder}", flush=True)
        note = fault(folder)
        print(f"  {fault.__name__:36} {time.monotonic() - started:5.0f} s  {note}", flush=True)
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
