"""The in-process loop, with a multiplexer between the planner and the base."""

from polytope_dcbf_planner.sim.loop import Loop
from polytope_dcbf_planner.vehicle.bicycle import Command


class Multiplexed:
    def __init__(self, scenario):
        self.loop, self.period, self.manual, self.ticks, self.ending = (
            Loop(scenario),
            scenario.parameters.control_period,
            None,
            [],
            None,
        )
        send = self.loop.plant.send
        self.loop.plant.send = lambda command: send(Command(*self.manual, 0.0) if self.manual else command)

    @property
    def controller(self):
        return self.loop.local.controller

    def run(self, seconds, manual=None):
        """Return the ticks until the time is up or the drive is over. `manual` is a speed and a steering angle."""
        self.manual, first = manual, len(self.ticks)
        for _ in range(round(seconds / self.period)):
            self.loop.sense()
            if ending := self.loop.plan():
                self.ending = ending[0]
                break
            self.ticks.append(self.loop.tick((len(self.ticks) + 1) * self.period))
        return self.ticks[first:]
