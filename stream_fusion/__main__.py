"""``python -m stream_fusion`` is the stream-fusion program."""

from stream_fusion.cli.main import main

if __name__ == "__main__":
    main()
