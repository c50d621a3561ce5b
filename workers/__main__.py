"""Starts a worker: `catprice worker` runs this module."""

import gc
import os
import signal

for _library in ("OMP", "OPENBLAS", "MKL"):  # Before NumPy loads: workers scale by process.
    os.environ[f"{_library}_NUM_THREADS"] = "1"


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Until Celery takes over there is nothing to hand back.
    # Celery prefers these to its settings, and they would be another application's.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    from app import logs
    from workers.celery_app import celery, settings, shift
    from workers.warm_up import warm_up

    logs.configure(settings.log_level)
    logs.info("worker loading kernels; the first start compiles them", worker=shift.name)
    warm_up()
    gc.freeze()  # Keeps the pool's memory shared, and its collections short.
    worker = celery.Worker(
        hostname=f"catprice@{shift.name}",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return worker.exitcode or 0


if __name__ == "__main__":
    raise SystemExit(main())
