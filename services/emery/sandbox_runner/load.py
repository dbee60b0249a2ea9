"""How full the runner is, measured when it is scraped."""

from prometheus_client import Gauge

from emery.sandbox.scheduler import Scheduler

SLOTS = Gauge("emery_sandbox_slots", "Runs that can go at once.", ["lane"])
RUNNING = Gauge("emery_sandbox_running", "Runs that hold a slot.", ["lane"])
QUEUED = Gauge("emery_sandbox_queued", "Runs that wait for a slot.", ["lane"])


async def measure_load(scheduler: Scheduler) -> None:
    for name, lane in scheduler.lanes.items():
        SLOTS.labels(name).set(lane.size)
        RUNNING.labels(name).set(len(lane.seated))
        QUEUED.labels(name).set(sum(map(len, lane.queues.values())))
