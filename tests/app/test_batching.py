import asyncio

import pytest

from app.plumbing import batching
from app.plumbing.batching import Batcher
from app.plumbing.problems import Problem, overloaded
from app.plumbing.turns import Turns


def doubling(batches, max_batch=256):
    async def handle(items):
        batches.append(items)
        await asyncio.sleep(0)
        if "outage" in items:
            raise overloaded()
        return [2 * item if item != 0 else 1 / item for item in items]

    return Batcher("test", handle, max_batch)


def test_a_lone_item_runs_without_a_timer_and_those_that_come_meanwhile_share_the_next_batch():
    async def scenario():
        batcher = doubling(batches := [], max_batch=2)
        first = batcher.submit(1)
        for _ in range(3):
            await asyncio.sleep(0)
        assert batches == [[1]]
        assert await asyncio.gather(first, *map(batcher.submit, (2, 3, 4))) == [2, 4, 6, 8]
        assert batches == [[1], [2, 3], [4]]

    asyncio.run(scenario())


def test_items_that_keep_arriving_join_the_batch_until_it_is_full():
    async def scenario():
        batcher, results = doubling(batches := [], max_batch=3), []
        for item in (1, 2, 3, 4):
            results.append(batcher.submit(item))
            await asyncio.sleep(0)
        assert await asyncio.gather(*results) == [2, 4, 6, 8]
        assert batches == [[1, 2, 3], [4]]

    asyncio.run(scenario())


def test_one_items_failure_is_its_own_and_an_outage_is_not_tried_again_for_each():
    async def scenario():
        batcher = doubling(batches := [])
        one, zero, two = await asyncio.gather(*map(batcher.submit, (1, 0, 2)), return_exceptions=True)
        assert (one, type(zero), two) == (2, ZeroDivisionError, 4)
        batches.clear()
        results = await asyncio.gather(*map(batcher.submit, (1, "outage")), return_exceptions=True)
        assert ([result.status for result in results], len(batches)) == ([503, 503], 1)

    asyncio.run(scenario())


def test_a_caller_who_gives_up_costs_the_others_nothing():
    async def scenario():
        batcher = doubling([])
        gone, staying = batcher.submit(1), batcher.submit(2)
        gone.cancel()
        assert await staying == 4
        await batcher.drain()
        assert len(asyncio.all_tasks()) == 1

    asyncio.run(scenario())


def test_a_full_queue_refuses_at_once_and_recovers():
    async def scenario():
        batcher = doubling([])
        accepted = [batcher.submit(1) for _ in range(batching.MAX_WAITING)]
        with pytest.raises(Problem, match="overloaded"):
            batcher.submit(1)
        assert set(await asyncio.gather(*accepted)) == {2}
        assert await batcher.submit(3) == 6

    asyncio.run(scenario())


def test_jobs_take_turns_in_a_bounded_queue():
    async def scenario():
        work, release, running = Turns("test", running=2, waiting=3), asyncio.Event(), []

        async def job():
            async with work:
                running.append(1)
                await release.wait()

        jobs = [asyncio.create_task(job()) for _ in range(6)]
        await asyncio.sleep(0)
        assert len(running) == 2
        assert jobs.pop().exception().status == 503
        jobs.pop().cancel()
        release.set()
        await asyncio.gather(*jobs, job())

    asyncio.run(scenario())
