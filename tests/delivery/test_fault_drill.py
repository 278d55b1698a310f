import pytest

from gateway.demo.servers import rabbitmq_installed
from tools.fault_drill import drill

pytestmark = pytest.mark.slow


def test_a_short_drill_loses_nothing_and_repeats_only_what_was_in_flight():
    if not rabbitmq_installed():
        pytest.skip("rabbitmq-server is not installed")
    result = drill(deliveries=1200, rounds=1, seed=1)
    assert result.passed, result
    assert result.deliveries == 1200
    assert result.duplicates > 0, "no fault struck a send in flight"
    assert result.faults["node killed"], result
