"""The textbook's form of what the motion kernels work out. A state is a pair of a mean and a covariance matrix."""

import itertools

import numpy as np
from scipy.linalg import expm
from scipy.stats import multivariate_normal, norm

UPPER = np.triu_indices(5)
PLACE = np.eye(5)[:2]


def packed(state):
    return np.r_[state[0], state[1][UPPER]]


def unpacked(numbers):
    covariance = np.empty((5, 5))
    covariance[UPPER] = covariance[UPPER[::-1]] = numbers[5:]
    return np.array(numbers[:5]), covariance


def random_covariance(random, sigmas):
    root = random.normal(size=(len(sigmas), 2 * len(sigmas))) * np.c_[sigmas]
    return root @ root.T / root.shape[1]


def random_state(random):
    mean = random.normal([100, -200, 6, -4, 0.1], [3, 3, 1, 1, 0.05])
    return mean, random_covariance(random, [4, 3, 2, 1, 0.05])


def differences(function, at, step=1e-5):
    """The Jacobian, by central differences."""
    return np.transpose([(function(at + d) - function(at - d)) / (2 * step) for d in step * np.eye(len(at))])


def mixture(weights, states):
    weights = np.divide(weights, np.sum(weights))
    mean = sum(weight * m for weight, (m, _) in zip(weights, states, strict=True))
    return mean, sum(w * (c + np.outer(m - mean, m - mean)) for w, (m, c) in zip(weights, states, strict=True))


def kalman(state, matrix, measured, noise):
    """The state after a measurement, and the measurement's density."""
    mean, covariance = state
    matrix = np.atleast_2d(matrix)
    innovation = matrix @ covariance @ matrix.T + noise
    gain = covariance @ matrix.T @ np.linalg.inv(innovation)
    after = mean + gain @ (measured - matrix @ mean), covariance - gain @ innovation @ gain.T
    return after, multivariate_normal.pdf(measured, matrix @ mean, innovation)


def white_acceleration(dt, density):
    """Of one axis: the covariance that its place and speed gain."""
    return density * abs(dt) * np.array([[dt**2 / 3, dt / 2], [dt / 2, 1]])


def diffused(state, dt, density, var_turn=0.0):
    """``density`` is the same on both axes, or a matrix."""
    added = np.diag([0, 0, 0, 0, float(var_turn)])
    added[:4, :4] = np.kron(white_acceleration(dt, 1.0), np.dot(density, np.eye(2)))
    return state[0], state[1] + added


def transition(dt, rate=0.0):
    """Of x, y, u and v."""
    return expm(dt * np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, -rate], [0, 0, rate, 0]]))


def straight(state, dt):
    matrix = np.pad(transition(dt), (0, 1))
    return matrix @ state[0], matrix @ state[1] @ matrix.T


def turned(state, dt):
    """An extended Kalman filter's step, but that the rate is taken not to change the chord's length."""

    def move(mean):
        return np.r_[transition(dt, mean[4]) @ mean[:4], mean[4]]

    mean, jacobian = move(state[0]), differences(move, state[0])
    chord = mean[:2] - state[0][:2]
    jacobian[:2, 4] -= chord * (chord @ jacobian[:2, 4]) / (chord @ chord)
    return mean, jacobian @ state[1] @ jacobian.T


def agility(settings, state):
    """The density of acceleration noise that the modes share, and the variance of a new turn's rate."""
    speed = np.sqrt(sum(state[0][2:4] ** 2 + state[1].diagonal()[2:4]))
    usual, slow = np.array([settings.usual_speed, settings.slow_speed]) * settings.max_speed
    noise = min((slow + speed) / usual, 1) * settings.max_acceleration * settings.max_speed
    return noise, (settings.turn_rate * settings.max_acceleration / max(speed, usual / 2)) ** 2


def along_course(settings, state):
    """The shape of the steady mode's noise."""
    moment = np.outer(state[0][2:4], state[0][2:4]) + state[1][2:4, 2:4]
    return moment / np.trace(moment) + settings.rare * np.eye(2)


def imm_predict(settings, modes, states, dt, manoeuvring):
    merged, elapsed = mixture(modes, states), abs(dt) / settings.manoeuvre_time
    noise, new_turn = agility(settings, merged)
    begins, angle = settings.onset * manoeuvring * elapsed, abs(states[1][0][4] * dt) + settings.plausible * elapsed
    ends = settings.turn_end * np.array([angle * (1 - manoeuvring) ** 2, settings.unlikely * elapsed])
    odds = np.array([[1, 0, 0], [ends[0], 1, 0], [ends[1], 0, 1]])
    going_on = np.c_[modes] * odds / odds.sum(axis=1, keepdims=True) / (1 + 2 * begins)
    flow = np.r_[going_on, np.outer(modes, [0, begins, begins]) / (1 + 2 * begins)]
    turning = turned(mixture(flow[:, 1], [*states, *(diffused(state, 0, 0, new_turn) for state in states)]), dt)
    steady, hard = (straight(mixture(flow[:, mode], 2 * states), dt) for mode in (0, 2))
    return flow.sum(axis=0), [
        diffused(steady, dt, settings.steady_noise * noise * along_course(settings, merged)),
        diffused(turning, dt, settings.gentle_noise * noise),
        diffused(hard, dt, settings.hard_noise * noise),
    ]


def maybe_wild(state, matrix, measured, noise, background, wild):
    """The state after a measurement that may say nothing, and its likelihood ratio."""
    heeded, density = kalman(state, matrix, measured, noise)
    return mixture([wild, density / background], [state, heeded]), wild + density / background


def rts(times, places, noise, density, var_velocity):
    """A Rauch-Tung-Striebel smoother of constant velocity. A place of NaN is a time without a plot."""
    first = np.diag([0, 0, var_velocity, var_velocity, 0.0])
    first[:2, :2] = noise
    filtered, predicted = [(np.r_[places[0], 0, 0, 0], first)], []
    for dt, place in zip(np.diff(times), places[1:], strict=True):
        predicted.append(diffused(straight(filtered[-1], dt), dt, density))
        filtered.append(predicted[-1] if np.isnan(place[0]) else kalman(predicted[-1], PLACE, place, noise)[0])
    filtered, predicted = ([(m[:4], c[:4, :4]) for m, c in states] for states in (filtered, predicted))
    smoothed = [filtered.pop()]
    for dt in np.diff(times)[::-1]:
        (mean, covariance), ahead, later = filtered.pop(), predicted.pop(), smoothed[-1]
        gain = covariance @ transition(dt).T @ np.linalg.inv(ahead[1])
        smoothed.append((mean + gain @ (later[0] - ahead[0]), covariance + gain @ (later[1] - ahead[1]) @ gain.T))
    return smoothed[::-1]


def misplaced(site, place, bias, velocity=(0.0, 0.0)):
    """Where a radar with these errors of range, north, stated site and clock puts a target, at the time it states."""
    east, north = place - np.multiply(velocity, bias[4]) - site
    distance, azimuth = np.hypot(east, north) + bias[0], np.arctan2(east, north) + bias[1]
    return site + bias[2:4] + distance * np.array([np.sin(azimuth), np.cos(azimuth)])


def marginals(tracks):
    """Each track is a list of (weight, plots). Sums over all choices of one for each in which no plot comes twice."""
    sums = [np.zeros(len(track)) for track in tracks]
    for choice in itertools.product(*(range(len(track)) for track in tracks)):
        weights, plots = zip(*(track[index] for track, index in zip(tracks, choice, strict=True)), strict=True)
        if sum(map(len, plots)) == len(set().union(*plots)):
            for own, index in zip(sums, choice, strict=True):
                own[index] += np.prod(weights)
    return [own / own.sum() for own in sums]


def spike_and_slab(information, evidence, odds):
    """The likeliest set of unknowns that are not zero, each with a unit normal prior and these odds of being there."""

    def score(chosen):
        block, part = (information + np.eye(len(odds)))[np.ix_(chosen, chosen)], evidence[chosen]
        return (part @ np.linalg.solve(block, part) - np.linalg.slogdet(block)[1]) / 2 + np.log(odds[chosen]).sum()

    return max(map(np.array, itertools.product([False, True], repeat=len(odds))), key=score)


def normal(error, variance):
    return norm.pdf(error, scale=np.sqrt(variance))
