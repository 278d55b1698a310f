"""How the service's answers grow with an event's deliveries, on SQLite.

python -m tools.benchmark_service
"""

import tempfile
import time
from pathlib import Path
from statistics import median

from tests.homes import issue, new_home, route
from tests.web.harness import client

FEW, MANY = 100, 100_000
PATHS = (
    "/metrics",
    "/feeds/exercise.atom",
    "/api/v1/events",
    "/api/v1/events/albania-2019/deliveries",
    "/api/v1/audit/entries?event=albania-2019",
    "/api/v1/subscribers?limit=100",
)


def processor_ms(count: int) -> list[float]:
    """The median of seven requests to each path, while every delivery still waits."""
    routes = [route(f"Office {n}", f"office{n}@coast.example") for n in range(count)]
    with tempfile.TemporaryDirectory() as folder, new_home(Path(folder), routes) as home:
        issue(home)
        auditor = client(home, "auditor")

        def timed(path: str) -> float:
            started = time.process_time()
            auditor.get(path).raise_for_status()
            return (time.process_time() - started) * 1000

        return [median(timed(path) for _ in range(7)) for path in PATHS]


if __name__ == "__main__":
    print(f"{'Processor ms, by deliveries':45}{FEW:>8,}{MANY:>9,}  ratio")
    for path, few, many in zip(PATHS, processor_ms(FEW), processor_ms(MANY), strict=True):
        print(f"{path:45}{few:8.0f}{many:9.0f}{many / few:7.1f}")
