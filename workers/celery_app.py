"""The Celery application: one task, a heartbeat, and a drain on SIGTERM."""

import os
from contextlib import suppress
from functools import cache
from typing import Any

from celery import Celery, bootsteps, signals
from kombu import Exchange, Queue
from redis.exceptions import RedisError

from app import logs
from app.settings import Settings
from app.store.connection import connect
from app.store.scripts import TASK_NAME
from app.store.upkeep import TICK_SECONDS, Upkeep, ticket_queues
from workers.broker import PromptConsumer, broker_settings
from workers.shift import Shift
from workers.solver import Solver

settings = Settings()
shift = Shift(settings.worker_processes)

celery = Celery("catprice")
celery.conf.update(
    **broker_settings(settings.store_url),
    worker_consumer=PromptConsumer,
    accept_content=["json"],
    task_queues=[Queue(name, Exchange(""), no_declare=True) for name in ticket_queues(shift.name)],
    task_ignore_result=True,
    # A process takes a ticket only when it is free. Tickets are disposable, so none is ever restored.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    worker_enable_prefetch_count_reduction=False,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    broker_connection_retry_on_startup=True,
    broker_channel_error_retry=True,
    worker_concurrency=settings.worker_processes + 1,
    worker_max_memory_per_child=500_000,
    worker_proc_alive_timeout=30,
    worker_enable_remote_control=False,
    worker_redirect_stdouts=False,
)


@cache
def _solver() -> Solver:
    return Solver(shift, settings)


@celery.task(name=TASK_NAME)
def solve_waiting_jobs() -> None:
    _solver().solve_waiting_jobs()


class Heartbeat(bootsteps.StartStopStep):
    """Runs only while the worker consumes, so a worker that counts as warm can take a job."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def __init__(self, consumer: Any, **options: Any) -> None:
        super().__init__(consumer, **options)
        self._store = connect(settings.store_url)
        self._timer: Any = None

    def start(self, consumer: Any) -> None:
        # kombu would put held tickets back, or with the store down dump them to a file that it leaves.
        consumer.task_consumer.channel.do_restore = False
        self._upkeep = Upkeep(self._store, settings)
        self._timer = consumer.timer.call_repeatedly(TICK_SECONDS, self._tick)
        self._tick()
        logs.info("worker ready", worker=shift.name, processes=settings.worker_processes + 1)

    def stop(self, consumer: Any) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
            with suppress(RedisError):
                self._upkeep.retire(shift.name)

    shutdown = stop

    def _tick(self) -> None:
        with suppress(RedisError):
            for job_id, holder in self._upkeep.heartbeat(shift.name):
                if not _is_alive(int(holder.split()[1])):
                    logs.warning("solver process died", job_id=job_id)
                    self._upkeep.lose(job_id, holder)
        self._upkeep.sweep()


def _is_alive(pid: int) -> bool:
    try:
        os.getpgid(pid)
    except ProcessLookupError:
        return False
    return True


celery.steps["consumer"].add(Heartbeat)


@signals.setup_logging.connect
def _keep_our_logging(**_: Any) -> None:
    logs.configure(settings.log_level)


@signals.worker_shutting_down.connect
def _drain(sig: str, **_: Any) -> None:
    """SIGTERM gives running jobs time to end. Ctrl-C hands them back at once."""
    shift.end_within(settings.drain_seconds if sig == "SIGTERM" else 0)
