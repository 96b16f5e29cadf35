# From the repository's root: docker build -f deploy/Dockerfile -t quadprint .
FROM python:3.11-slim AS build
# "--extra sift" adds the SIFT engine.
ARG EXTRAS=""
ENV UV_PROJECT_ENVIRONMENT=/app UV_COMPILE_BYTECODE=1 UV_PYTHON_DOWNLOADS=never UV_NO_CACHE=1
RUN pip install --no-cache-dir uv==0.13.15
WORKDIR /source
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project $EXTRAS
COPY README.md LICENSE ./
COPY fingerprint fingerprint
COPY tasks tasks
COPY api api
RUN uv sync --frozen --no-dev --no-editable $EXTRAS

FROM python:3.11-slim
RUN groupadd --gid 10001 quadprint \
 && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /tmp quadprint \
 && install -d -o 10001 -g 10001 /data /cache
COPY --from=build /app /app
ENV PATH=/app/bin:$PATH \
    NUMBA_CACHE_DIR=/cache \
    QUADPRINT_DATA=/data \
    QUADPRINT_HOST=0.0.0.0 \
    QUADPRINT_PORT=8000
USER 10001:10001
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.environ['QUADPRINT_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["quadprint"]
CMD ["serve"]
