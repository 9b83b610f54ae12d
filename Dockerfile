# One image for the worker, the nodes and the viewer. docs/deployment.md describes it.

FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY nodes nodes
COPY stream_fusion stream_fusion
RUN python -m venv /opt/stream-fusion && /opt/stream-fusion/bin/pip install --no-cache-dir ".[maps]"

FROM python:3.11-slim
COPY --from=build /opt/stream-fusion /opt/stream-fusion
ENV PATH=/opt/stream-fusion/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/stream-fusion \
    PYTHONUNBUFFERED=1
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --no-create-home fusion \
    && install -d -o fusion /var/lib/stream-fusion /var/cache/stream-fusion
USER fusion
WORKDIR /var/lib/stream-fusion
RUN python -m stream_fusion.tracking.precompile
VOLUME /var/lib/stream-fusion

# The start period covers compiling the kernels again, on another kind of processor than the one that built the image.
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:9100/health', timeout=4)"]
CMD ["stream-fusion", "run", "--network", "/etc/stream-fusion/network.toml", "--state", "/var/lib/stream-fusion", "--metrics", "0.0.0.0:9100", "--log-format", "json"]
