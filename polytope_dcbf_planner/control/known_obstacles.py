"""All that the controller has been told stands or moves, from each source."""

import threading

from polytope_dcbf_planner.control.traffic.movers import Movers
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.world.world import World


class KnownObstacles:
    """Only `put` may be called from another thread."""

    def __init__(self) -> None:
        self.movers = Movers()
        self.standing: tuple[Shapes, ...] = ()  # a set for each source
        self.lasting: tuple[Shapes, ...] = ()  # what a path is bent round: all but fleeting hits, and movers at rest
        self._worlds: dict[str, tuple[World, bool]] = {}  # and whether each is fleeting
        self._mutex = threading.Lock()

    def put(self, source: str, world: World | None, fleeting: bool) -> None:
        with self._mutex:
            self._worlds.pop(source, None)
            if world is not None:
                self._worlds[source] = world, fleeting
            self.standing = tuple(world.obstacles for world, _ in self._worlds.values())
            self._gather_lasting()

    def put_movers(self, source: str, stamp: float, shapes: Shapes) -> None:
        if self.movers.put(source, stamp, shapes):
            with self._mutex:
                self._gather_lasting()

    def _gather_lasting(self) -> None:
        lasting = tuple(world.obstacles for world, fleeting in self._worlds.values() if not fleeting)
        if self.movers.standing:
            lasting = (*lasting, self.movers.standing)
        # The follower looks at the path again whenever this is another object.
        if len(lasting) != len(self.lasting) or any(
            new is not old for new, old in zip(lasting, self.lasting, strict=True)
        ):
            self.lasting = lasting
