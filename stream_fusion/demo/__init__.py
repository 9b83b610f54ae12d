"""The demo's scene, and the processes that play it."""
