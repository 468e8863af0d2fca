"""The services whose answer may have to wait for the worker: a script's orders, and parameters."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically

from ...errors import RssaError
from ...flight import topics
from ...flight.orders import LAND_AT_ONCE
from ...flight.status import Status
from ...flight.supervisor import ACCEPTED_IN
from ...flight.worker import Slow, Worker, finish
from ..base.node import FlightNode
from .targets import TargetInputs

Reply = Callable[[Any], None]


def serve_parameters(node: FlightNode, worker: Worker, targets: TargetInputs) -> None:
    """Answer `ros2 param set` once its values have been applied to the flight, or refused."""

    def each(request: Any, reply: Reply) -> Slow[None]:
        results = []
        for message in request.parameters:
            results.append((yield from targets.set([message])))
        reply(SetParameters.Response(results=results))

    def together(request: Any, reply: Reply) -> Slow[None]:
        result = yield from targets.set(request.parameters)
        reply(SetParametersAtomically.Response(result=result))

    services = {service.srv_type: service for service in node.services}
    _defer(services[SetParameters], lambda *call: worker.add(each(*call)))
    _defer(services[SetParametersAtomically], lambda *call: worker.add(together(*call)))


def serve_orders(
    node: FlightNode, worker: Worker, targets: TargetInputs, status: Callable[[], Status]
) -> None:
    """Take a script's orders as JSON, and answer each with its warnings and the status after it.

    That status lets a script tell the outcome of its order from older news on the status topic.
    SetParametersAtomically serves as the type, because no other standard service carries text both
    ways. The order is the string of its only parameter, and the answer is the result's `reason`.
    An order that names the `run` of another controller gets no answer from this one.

    Call this after `serve_parameters`, which looks for the node's own service of that type.
    """

    def answer(order: Any, reply: Reply) -> Slow[None]:
        try:
            warnings = yield from targets.on_order(order)
        except Exception as error:
            reply(_refused(error))
        else:
            text = json.dumps({"warnings": warnings, "status": status().to_json()})
            result = SetParametersResult(successful=True, reason=text)
            reply(SetParametersAtomically.Response(result=result))

    def take(request: Any, reply: Reply) -> None:
        try:
            order = json.loads(request.parameters[0].value.string_value)
            urgent = order["do"] in (*ACCEPTED_IN, LAND_AT_ONCE)
        except Exception as error:
            reply(_refused(error))
            return
        if order.get("run") not in (None, status().run):
            return
        # A hold or a landing must not wait for a file.
        do = finish if urgent else worker.add
        do(answer(order, reply))

    _defer(node.create_service(SetParametersAtomically, topics.ORDER, lambda *call: None), take)


def _refused(error: Exception) -> Any:
    reason = str(error) if isinstance(error, RssaError) else f"the order is malformed: {error!r}"
    return SetParametersAtomically.Response(result=SetParametersResult(reason=reason))


def _defer(service: Any, take: Callable[[Any, Reply], None]) -> None:
    """Pass each request to `take`, with a function that sends the response at any later time.

    The executor hands its callback's result to `send_response`, so the request can travel that way.
    A coroutine would do the same, but Humble's executor spins on one that waits.
    """
    send = service.send_response

    def reply(header: Any, response: Any) -> None:
        with contextlib.suppress(RuntimeError):  # Humble raises this if the caller has left.
            send(response, header)

    service.callback = lambda request, response: request
    service.send_response = lambda request, header: take(request, partial(reply, header))
