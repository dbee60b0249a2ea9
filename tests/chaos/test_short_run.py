import pytest

from tests.chaos.checker import check
from tests.chaos.run import COUNTS, under_faults, without_deduplication
from tests.chaos.target import started

FAULTS = ["kill_kafka", "kill postgres", "kill memento", "kill reflection", "kill gateway"]


@pytest.mark.timeout(900)
async def test_nothing_is_lost_or_doubled_by_faults_unless_deduplication_is_off(tmp_path):
    async with started(tmp_path) as target:
        assert check(*await under_faults(target, FAULTS, seed=1, longest_pause=0.5, most_stories=2)) == {}
        assert len(await without_deduplication(target, seed=1)) == len(COUNTS)
