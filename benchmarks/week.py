"""The real daemon with a clock that is run forward, and a faulty receiver. python -m benchmarks.week SITE"""

import asyncio
import sys
from pathlib import Path

from fixd.cli.site import service_log
from fixd.daemon.daemon import Daemon
from fixd.pipeline.site import load_site
from fixd.simulator.launch import Launch
from fixd.simulator.receiver import Faults, moments

FAULTS = Faults(slip_s=600, spike_s=500, garbage_s=700)


async def week(site):
    daemon, source = Daemon(site), site.sources[0]
    start_us = now_us = daemon.clock.now_us()
    daemon.clock.now_us, daemon.clock.stepped = lambda: now_us, lambda: False
    running = asyncio.create_task(daemon.run())
    await asyncio.sleep(1)
    chain = source.frame.chain
    for moment in moments(Launch(chain, chain.waters, 4.0), source.driver(), 1.0, FAULTS, 1):
        now_us = start_us + round(moment.t * 1e6)
        if moment.line:
            daemon._heard(source.name, [moment.line])
        await asyncio.sleep(0)
        if moment.t == 3600:
            print("an hour has passed", flush=True)
        elif moment.t == 7 * 86_400:
            assert daemon.latest.status == "ok"
            print("a week has passed", flush=True)
            await running


with service_log():
    asyncio.run(week(load_site(Path(sys.argv[1]))))
