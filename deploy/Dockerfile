# Build from the project's folder: docker build --file deploy/Dockerfile .
FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY online_robust online_robust
COPY adapters adapters
COPY simulations simulations
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir ".[postgres]"

FROM python:3.13-slim
COPY --from=build /opt/venv /opt/venv
RUN useradd --uid 10001 --create-home service && install -d -o service /data
USER service
WORKDIR /data
VOLUME /data
# Kernels are compiled on first use, and kept for the next start.
ENV PATH=/opt/venv/bin:$PATH NUMBA_CACHE_DIR=/data/kernels
EXPOSE 8000
HEALTHCHECK --start-period=30s CMD ["python", "-c", \
    "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
# Beyond loopback it needs ONLINE_ROBUST_TOKEN or --token-file.
ENTRYPOINT ["online-robust", "serve", "--host", "0.0.0.0"]
