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
RUN useradd --uid 10001 --user-group --create-home service \
    && install -d -o service -g service /data /opt/kernels
# A number, since Kubernetes can't check that a name is not root.
USER 10001:10001
# Kernels belong to the image and not to a volume, so each release brings its own.
ENV PATH=/opt/venv/bin:$PATH NUMBA_CACHE_DIR=/opt/kernels
RUN online-robust warm-up
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=30s CMD ["python", "-c", \
    "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
# Beyond loopback it needs ONLINE_ROBUST_TOKEN or --token-file.
ENTRYPOINT ["online-robust", "serve", "--host", "0.0.0.0"]
