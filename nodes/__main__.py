"""``python -m nodes`` is the radar-node program."""

from nodes.cli.main import main

if __name__ == "__main__":
    main()
