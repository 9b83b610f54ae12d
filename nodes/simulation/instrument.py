"""One sensor's plots. A look depends on the seed, the node's name and the look's number, and on nothing before it."""

import math
import zlib
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from nodes.simulation.fleet import Fleet
from nodes.simulation.flights import States, point, scatter
from nodes.simulation.looks import TIME_DECIMALS, Echoes, Looks
from nodes.simulation.register import garbled
from nodes.simulation.scenario import Scenario, Sensor
from nodes.simulation.sight import Mount, Sighting
from stream_fusion.domain.arrays import Bools, Floats, Ints
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.locate import DEFAULT_SIGMA_ALTITUDE, DEFAULT_SIGMA_ELEVATION

Columns = dict[str, np.ndarray]

SCAN_STREAM = 1
"""Sets the random numbers of scans apart from those of traffic."""
DECIMALS = {"time": TIME_DECIMALS, "azimuth": 6, "altitude": 2, "elevation": 5, "lat": 8, "lon": 8}
"""Finer than any radar, and short in a file, which then holds exactly what is published. The rest have 3."""
TICK = 10.0**-TIME_DECIMALS
DEFAULT_SIGMA_RANGE_RATE = 1.0
"""Metres a second, for a node that states none."""
SPLIT_SIGMAS = 3.0
"""Of range, by which the second plot of a split lies beyond its target."""
WILD_SIGMAS = 200.0
"""The farthest that a wild plot lies from its target."""
REPEAT_DELAY = 0.1
"""Of a scan period: the most by which a repeat follows its plot."""


class Instrument:
    def __init__(self, scenario: Scenario, sensor: Sensor, fleet: Fleet, plane: Plane | None) -> None:
        self._scenario, self._sensor, self._node, self._register = scenario, sensor, sensor.node, fleet.register
        self._plane = plane if sensor.node.kind == "reports" and not sensor.polar else None
        self._mount = Mount(sensor, plane)
        self._looks = Looks(scenario, sensor, fleet, self._mount)
        self._seed = [scenario.seed, SCAN_STREAM, zlib.crc32(sensor.node.name.encode())]
        self._phase = np.random.default_rng(self._seed).random() if sensor.rotating else 0.0
        self._look = lru_cache(2)(self._plots_of_look)

    @property
    def fields(self) -> set[str]:
        return set(self._look(0)) - {"target"}

    def looks(self, first: float, last: float) -> Iterator[Columns]:
        """The plots, with their true ``target``, of each look that touches these seconds of the node's clock."""
        period, ahead = self._node.scan_period, self._sensor.clock_bias
        delay = REPEAT_DELAY * period if self._sensor.repeats else 0
        numbers = [math.floor((time - ahead) / period + self._phase) for time in (first - delay - TICK, last + TICK)]
        return map(self._look, range(max(numbers[0], 0), numbers[1] + 1))

    def covers(self, targets: Ints, states: States, time: float) -> Bools:
        covered = self._looks.near(states.position, time) & self._looks.notices(targets) & self._working(time)
        sighting = self._mount.site(time).sight(states.position[covered], states.altitude[covered])
        covered[covered] = self._mount.within_limits(sighting, time)
        return covered

    def _working(self, time: Floats | float) -> Bools:
        working = np.ones(np.shape(time), bool)
        for outage in self._sensor.outages:
            age = outage.age(time)
            working &= (age < 0) | (age >= outage.death - outage.birth)
        return working

    def _plots_of_look(self, number: int) -> Columns:
        random, sensor = np.random.default_rng([*self._seed, number + 1]), self._sensor
        echoes = self._scattered(self._looks.echoes((number - self._phase) * self._node.scan_period, random), random)
        sighting = self._mount.site(echoes.time).sight(echoes.states.position, echoes.states.altitude)
        columns = self._measured(echoes, sighting, random)
        columns = {name: np.round(column, DECIMALS.get(name, 3)) for name, column in columns.items()}
        columns["time"], columns["target"] = echoes.time + sensor.clock_bias, np.full(len(echoes.time), CLUTTER)
        real = np.flatnonzero(~echoes.false)
        real = real[self._register.traits(echoes.source[real])["scored"]]
        columns["target"][real] = echoes.source[real]
        rows = np.flatnonzero(self._mount.within_limits(sighting, echoes.time) & self._working(echoes.time))
        again = rows[random.random(len(rows)) < sensor.repeats] if sensor.repeats else rows[:0]
        delay = np.append(np.zeros(len(rows)), random.uniform(0, REPEAT_DELAY * self._node.scan_period, len(again)))
        rows = np.append(rows, again)
        for field in sensor.identities:
            texts = self._register.identities(field, echoes.source, echoes.time)
            columns[field] = garbled(field, texts, sensor.garble, random)
        time = columns.pop("time")[rows] + delay
        within = (time > 0) & (time <= self._scenario.duration)
        stamps = np.round(time[within] + (self._scenario.start or 0), TIME_DECIMALS)
        return {"time": stamps} | {name: column[rows[within]] for name, column in columns.items()}

    def _scattered(self, echoes: Echoes, random: np.random.Generator) -> Echoes:
        """A target's echo as a cloud's many points, split in two, or gone wild."""
        sensor, sigma = self._sensor, self._node.sigma_range or self._node.sigma_position or 0
        if self._node.kind == "cloud":
            points = np.where(echoes.source >= 0, random.poisson(sensor.points, len(echoes.time)), 1)
            echoes = echoes.take(np.repeat(np.arange(len(points)), points))
            real, offset = echoes.source >= 0, np.zeros(len(echoes.time), complex)
            traits, disc = self._register.traits(echoes.source[real]), scatter(random, 0, 0.5, int(real.sum()))
            ahead = np.exp(1j * np.angle(echoes.states.velocity[real]))
            offset[real] = ahead * (disc.real * traits["length"] + 1j * disc.imag * traits["width"])
            echoes = echoes.moved(offset)
        if sensor.split:
            twins = echoes.take((random.random(len(echoes.time)) < sensor.split) & (echoes.source >= 0))
            outward = np.exp(1j * np.angle(twins.states.position - self._mount.site(twins.time).position))
            echoes = Echoes.joined([echoes, twins.moved(SPLIT_SIGMAS * sigma * outward)])
        if sensor.wild:
            wild = random.random(len(echoes.time)) < sensor.wild
            echoes = echoes.moved(wild * scatter(random, 0, WILD_SIGMAS * sigma, len(wild)))
            echoes = echoes._replace(false=echoes.false | wild)
        return echoes

    def _measured(self, echoes: Echoes, sighting: Sighting, random: np.random.Generator) -> Columns:
        sensor, node, states = self._sensor, self._node, echoes.states
        # Drawn whatever the node reports, so that reporting more leaves the other values as they were.
        along, across, upward, closing = sensor.noise_scale * random.standard_normal((4, len(echoes.time)))
        bow, columns = self._mount.bow(echoes.time), {}
        azimuth = sighting.azimuth - node.heading - bow + sensor.azimuth_bias
        if sensor.polar:
            distance = (sighting.slant if sensor.slant else sighting.ground) + sensor.range_bias
            columns["range"] = np.abs(distance + along * node.sigma_range)
            columns["azimuth"] = np.round(azimuth + across * node.sigma_azimuth, DECIMALS["azimuth"]) % 360
        elif self._plane:
            position = states.position + point(along, across) * node.sigma_position
            columns["lat"], columns["lon"] = self._plane.to_lat_lon(position.imag, position.real)
        else:
            offset = (sighting.ground + sensor.range_bias) * np.exp(1j * np.radians(azimuth))
            offset += point(along, across) * node.sigma_position
            columns |= {"x": offset.imag, "y": offset.real}
        if sensor.platform and not self._plane:
            site = self._mount.site(echoes.time).position
            columns |= {"sensor_x": site.imag, "sensor_y": site.real, "sensor_heading": bow}
        if "altitude" in sensor.reports:
            columns["altitude"] = states.altitude + upward * (node.sigma_altitude or DEFAULT_SIGMA_ALTITUDE)
        if "z" in sensor.reports:
            sigma = node.sigma_altitude or node.sigma_position or node.sigma_range
            columns["z"] = states.altitude - node.altitude + upward * sigma
        if "elevation" in sensor.reports:
            sigma = node.sigma_elevation or 2 * (node.sigma_azimuth or 0) or DEFAULT_SIGMA_ELEVATION
            columns["elevation"] = np.clip(sighting.elevation + upward * sigma, -90, 90)
        if "range_rate" in sensor.reports:
            sigma = node.sigma_range_rate or DEFAULT_SIGMA_RANGE_RATE
            columns["range_rate"] = self._mount.range_rate(states, echoes.time, sensor.slant) + closing * sigma
        return columns
