"""The motion model: EM over trajectories in space and time. docs/method.md has the equations."""
