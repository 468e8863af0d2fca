"""Carries a vehicle's channels, the driver's topics and services, over ROS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ...vehicles.base.interface import Channel, DriverStatus, Fields, Link, Reply, Role
from ...vehicles.registry import vehicle_of
from .environment import require_types
from .messages import declared_fields, message_class, name_of
from .node import FlightNode


class RosWire:
    """The `Wire` to a driver: it sends nested dicts as ROS messages and service requests.

    It never opens a banned channel, and never sends a message that its channel does not allow. It
    raises SetupError if one of the driver's message types is not installed.

    Args:
        node: The node that owns the publishers and service clients.
        roles: The roles of the channels to open.
    """

    def __init__(
        self, node: FlightNode, roles: Sequence[Role] = (Role.COMMAND, Role.ORDER)
    ) -> None:
        self._node = node
        vehicle = vehicle_of(node.config)
        require_types(vehicle)
        self._endpoints = {
            channel: (node.create_client if channel.is_service else node.publisher)(
                message_class(channel.type), name_of(channel, node.driver)
            )
            for channel in vehicle.having(*roles)
            if channel.role is not Role.BANNED
        }
        self._waiting: dict[Channel, Any] = {}

    @property
    def simulated(self) -> bool:
        """Whether this is a rehearsal, on whose topics no real driver listens."""
        return self._node.rehearsal

    def layout(self, channel: Channel) -> str:
        """Return the installed type's fields, each as a line like "float32[3] position"."""
        fields = declared_fields(message_class(channel.type))
        return "".join(f"{base}{array} {name}\n" for base, array, name in fields)

    def publish(self, channel: Channel, fields: Fields) -> None:
        """Publish a message with these fields on the channel's topic."""
        publisher = self._endpoints[channel]
        publisher.publish(filled(publisher.msg_type(), channel.vetted(fields)))

    def call(self, channel: Channel, fields: Fields) -> Reply:
        """Call a service without blocking, and return a function that polls for the response.

        An earlier request on this channel that is still unanswered is abandoned. If nobody offers
        the service, nothing is sent and the function always returns None.
        """
        client = self._endpoints[channel]
        earlier = self._waiting.pop(channel, None)
        if earlier and not earlier.done():
            client.remove_pending_request(earlier)
        if not client.service_is_ready():
            return lambda: None
        future = client.call_async(filled(client.srv_type.Request(), channel.vetted(fields)))
        self._waiting[channel] = future
        return lambda: fields_of(future.result()) if future.done() else None

    def now(self) -> float:
        """Return the node's time, in s."""
        return self._node.now()

    def warn(self, text: str) -> None:
        """Write a warning to the node's log."""
        self._node.get_logger().warning(text)

    def unserved(self) -> list[str]:
        """Return the full names of the services that a flight needs and nobody offers."""
        return [
            self._node.resolve_service_name(channel.under(self._node.driver))
            for channel, end in self._endpoints.items()
            if channel.is_service and channel.needed and not end.service_is_ready()
        ]

    def link(self, status: DriverStatus) -> Link:
        """Return the vehicle's `Link`, which sends commands, take-off and land over this wire."""
        return vehicle_of(self._node.config).link(self._node.config, self, status)


def filled(message: Any, fields: Fields) -> Any:
    """Set a message's fields from a nested dict, and return the message."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            filled(getattr(message, name), value)
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            listed = message.get_fields_and_field_types()[name]  # as in sequence<package/Name>
            kind = message_class(listed.partition("<")[2].rstrip(">").replace("/", "/msg/"))
            setattr(message, name, [filled(kind(), item) for item in value])
        else:
            setattr(message, name, value)
    return message


def fields_of(value: Any) -> Any:
    """Return a message as a nested dict, in which every array is a list."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "get_fields_and_field_types"):
        return {
            name: fields_of(getattr(value, name)) for name in value.get_fields_and_field_types()
        }
    return list(map(fields_of, value)) if isinstance(value, list) else value
