"""What height and Doppler add, on simulated drones in rain, and how honest the covariances are. Five seeds.

python -m benchmarks.sensors
"""

import numpy as np

from tests.motion.scenes import RAIN, STORM, air_traffic, drone_traffic, harbour_traffic

SEEDS = range(21, 26)


def main():
    for reports in [], ["altitude"], ["elevation"], ["range_rate"], ["altitude", "range_rate"]:
        runs = [drone_traffic(seed=seed, all_nodes=STORM | {"reports": reports}, patches=RAIN) for seed in SEEDS]
        scores = [(run.track().score.gospa, run.score.missed_pct, run.score.switches, run.idf1) for run in runs]
        gospa, missed, switches, idf1 = np.mean(scores, axis=0)
        name = " and ".join(reports) or "position only"
        print(f"{name}: GOSPA {gospa:.2f}, {missed:.1f}% missed, {switches:.1f} switches, IDF1 {idf1:.1f}")
    for make in air_traffic, drone_traffic, harbour_traffic:
        runs = [make(seed=seed).track() for seed in SEEDS]
        position, state = (np.concatenate([run.nees(size) for run in runs]) for size in (2, 4))
        true = np.concatenate(
            [np.hypot(t["x"] - u["x"], t["y"] - u["y"]) < run.cutoff for run in runs for t, u in run.pairs()]
        )
        position, state = position[true], state[true]
        print(f"{make.__name__}: NEES {position.mean():.2f} of 2 and {state.mean():.2f} of 4, ", end="")
        print(f"{np.mean(position < 5.99):.1%} inside the 95% ellipse; {np.sum(~true)} false rows left out")


if __name__ == "__main__":
    main()
