"""What a pool process does with a ticket: solve waiting jobs until none is left."""

from functools import partial

import orjson
from redis.exceptions import RedisError

from app import logs
from app.problems import Problem, problem, refused
from app.products.batch import request as batches
from app.products.catalogue import PRODUCTS
from app.risk.spec import Refusal
from app.settings import Settings
from app.store import surfaces
from app.store.claims import Claim, Claims
from app.store.connection import connect
from app.store.datasets import Datasets
from workers.batches import BatchRun
from workers.shift import Shift
from workers.watch import Watch


class Solver:
    def __init__(self, shift: Shift, settings: Settings) -> None:
        store = connect(settings.store_url)
        self._shift, self._settings = shift, settings
        self._claims = Claims(store, shift.name)
        self._datasets = Datasets(store)

    def solve_waiting_jobs(self) -> None:
        try:
            while not self._shift.ending and (claim := self._claim()):
                with Watch(claim, self._shift, self._settings) as watch:
                    self._attempt(claim, watch)
        except RedisError as error:  # The heartbeat brings a new ticket once the store is back.
            logs.warning("store unavailable", error=str(error))
        finally:
            self._shift.free_slow_slot()

    def _claim(self) -> Claim | None:
        has_slot = self._shift.take_slow_slot()
        claim = self._claims.next(("slow", "quick") if has_slot else ("quick",), self._settings.lease_seconds)
        if claim and claim.lane == "quick":
            self._shift.free_slow_slot()
        return claim

    def _attempt(self, claim: Claim, watch: Watch) -> None:
        names = {
            "job_id": claim.id,
            "request_id": claim.request_id,
            "client": claim.client,
            "kind": claim.kind,
        }
        failure: tuple[Problem, str] | None = None
        try:
            if claim.kind == batches.KIND:
                BatchRun(claim, watch, self._claims, self._datasets, self._settings).advance()
            else:
                self._solve(claim, watch)
        except Refusal as refusal:
            failure = refused(refusal), "refused"
        except MemoryError:
            failure = (
                problem(507, "The solver ran out of memory; loosen the tolerance.", "tolerance"),
                "memory",
            )
        except Exception:
            logs.exception("solver error", **names)
            message = (
                f"The solver failed, which is a fault in catprice; report job {claim.id} with its request."
            )
            failure = problem(500, message), "internal"
        if failure:
            watch.persistently(partial(claim.fail, *failure))
        logs.info("job failed" if failure else "job worked", **names, seconds=round(watch.seconds, 4))

    def _solve(self, claim: Claim, watch: Watch) -> None:
        product = PRODUCTS[claim.kind]
        request = product.parse(orjson.loads(claim.request))
        resolved = watch.persistently(partial(self._datasets.resolve, request, client=claim.client))
        solution = product.run(resolved, watch.progress)
        seconds = watch.seconds
        watch.progress(1)
        for surface in solution.surfaces:
            watch.persistently(
                partial(claim.attach, surfaces.surface_field(surface.name), surfaces.pack(surface))
            )
        watch.persistently(partial(claim.succeed, solution.result.model_dump_json().encode(), seconds))
