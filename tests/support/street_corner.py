"""A real agent on a fixed plan, whose northern approach has the traffic that a test gives it."""

from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from tests.support.crossroads import crossroads

THROUGH, LEFT = 0, 1  # the movements from the north


class Corner:
    def __init__(self, site_id="main-st", boot=1, now=0.0):
        self.now, self.agent = now, Agent(crossroads(site_id), boot, now, "fixed")

    def second(self, observation):
        self.now += 1
        self.agent.observe(self.now, observation)
        self.agent.step(self.now)

    def traffic(self, seconds, wait_s=0, every_s=10):
        """A vehicle sets out to go through every `every_s` seconds, and stands for `wait_s` first."""
        for _ in range(seconds):
            now = int(self.now)
            standing = [at for at in range(now - wait_s + 1, now + 1) if at % every_s == 0]
            sightings = [Sighting(at, 0, 1.0 + 7 * place, 0.0, THROUGH) for place, at in enumerate(standing)]
            self.second(Observation(sightings=sightings, crossed={now - wait_s: THROUGH}))

    def jam(self, seconds):
        """Nothing moves, for as far as the camera sees."""
        for _ in range(seconds):
            self.second(Observation(sightings=[Sighting(-i, 0, 7.0 * i, 0.0, THROUGH) for i in range(1, 22)]))

    def report(self):
        return self.agent.report(self.now)
