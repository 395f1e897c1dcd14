import multiprocessing
import threading

import pyarrow as pa
import pytest

from commdet_spark.errors import InputError
from commdet_spark.kernels import threads
from commdet_spark.kernels.threads import at_most, in_threads, streamed, thread_count


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 8)


@pytest.mark.parametrize("count", [1, 2, 3, 8])
def test_exactly_so_many_threads_work_and_results_come_in_order(count):
    everyone = threading.Barrier(count, timeout=60)

    def work(i):
        if i < count:
            everyone.wait()
        return i, threading.get_ident(), thread_count()

    with at_most(count):
        places, workers, nested = zip(*in_threads(work, range(500)), strict=True)
    assert places == tuple(range(500)) and len(set(workers)) == count and set(nested) == {1}


def test_the_first_error_in_order_is_the_one_raised():
    def work(i):
        if i >= 40:
            raise ValueError(i)

    with pytest.raises(ValueError, match="^40$"):
        in_threads(work, range(100))


def test_a_stream_runs_only_a_little_ahead_of_its_reader():
    begun = []
    with at_most(2):
        stream = streamed(begun.append, range(1000), ahead=3)
        next(stream)
        stream.close()
    assert 1 <= len(begun) <= 6


@pytest.mark.parametrize("count", [1, 2, 8])
def test_a_stream_of_a_stream_keeps_the_order_and_takes_little_ahead(count):
    begun = []

    def square(i):
        begun.append(i)
        return i * i

    with at_most(count):
        stream = streamed(str, streamed(square, range(300)), ahead=1)
        assert next(stream) == "0" and len(begun) <= 4 * count + 1
        assert list(stream) == [str(i * i) for i in range(1, 300)]


def test_a_limit_holds_for_arrow_and_only_ever_lowers_the_count():
    before = pa.cpu_count(), pa.io_thread_count()
    with at_most(100):
        assert thread_count() == 8
        with at_most(1), at_most(5):
            assert (thread_count(), pa.cpu_count(), pa.io_thread_count()) == (1, 1, 1)
    assert (pa.cpu_count(), pa.io_thread_count()) == before


@pytest.mark.parametrize("count", [0, -1, 1.5, True, "2"])
def test_a_count_that_is_none_is_refused(count):
    with pytest.raises(InputError, match="--threads cannot be"), at_most(count):
        pass


def meet_in_threads():
    both = threading.Barrier(2, timeout=60)
    in_threads(lambda _: both.wait(), range(2))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_gets_threads_of_its_own():
    meet_in_threads()
    child = multiprocessing.get_context("fork").Process(target=meet_in_threads)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_a_spark_task_keeps_to_its_own_cores(spark):
    def count(batches):
        from commdet_spark.kernels.threads import at_most, thread_count

        with at_most(8):
            yield pa.record_batch([pa.array([thread_count()])], ["threads"])

    assert spark.range(1, numPartitions=1).mapInArrow(count, "threads long").first().threads == 1
